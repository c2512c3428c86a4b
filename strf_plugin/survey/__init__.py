"""Who was where and when: stations, their names, and their occupations of marks."""
