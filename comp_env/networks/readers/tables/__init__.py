"""The one reader of users' tables: text in, named columns of numbers out."""
