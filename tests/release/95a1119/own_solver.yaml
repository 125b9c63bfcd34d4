instances: [med-like/12-10-1]
solvers:
  - savings
  - {name: cheapest.py, sites: 3}
  - name: external
    label: first
    params: {sites: 2}
    command: [./first_sites.sh, "{solution}", "{sites}"]
seeds: 2
executor: serial
tracking: none
report: false
