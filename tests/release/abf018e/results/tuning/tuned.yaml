name: ../../mine.py
sites: 7
