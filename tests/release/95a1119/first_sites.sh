#!/bin/sh
# A user's program. It opens the first sites, and takes the solution's file and their number.
echo "flpbench: metric sites $2"
echo "{\"open\": [$(seq -s, 0 $(($2 - 1)))]}" > "$1"
