"""One drug, one name: from brands, strengths, forms and salts to what the medicine is."""
