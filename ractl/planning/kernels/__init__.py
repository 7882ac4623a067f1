"""The compiled inner loops. Importing any module here imports Numba.

They are plain loops over arrays that the caller owns, since array expressions compile slowly and
allocate. Complex rows are split, (rows, 2, length), with the real parts before the imaginary, so
that the innermost loop runs on vector instructions.
"""
