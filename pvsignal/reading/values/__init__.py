"""What a cell means, in any source: ids, dates, ages, sexes, outcomes and roles."""
