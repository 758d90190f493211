"""Look at results: a contact sheet, an explorer with sliders, and false colour."""
