name: /study/cheapest.py
sites: 9
