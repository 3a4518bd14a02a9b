#!/bin/sh
# Usage: soak.sh FOLDER
# Runs each random test at length. Each case that has passed is noted in FOLDER, and is not
# run again with the same code and settings. So a soak that was interrupted goes on where it was.
set -eu

cargo test --locked --lib --no-run
tests=$(cargo test --locked --lib --no-run 2>&1 | sed -n 's/^ *Executable.*(\(.*\))$/\1/p')
key=$({ cat "$tests" examples/*.loop; env | grep '^TCPA_' | sort; verilator --version; } | cksum | cut -d' ' -f1)
folder=$1/$key
mkdir -p "$folder"
# A build beside the soak must not change the code under it.
cp "$tests" "$folder/tests"
trap 'rm -f "$folder/tests"' EXIT

names=$("$folder/tests" --list fuzz::random_ fuzz::tests_of_c tests_of_rewrites fit::tests::random_ | sed -n 's/: test$//p')
[ -n "$names" ] || { echo "error: there are no random tests" >&2; exit 1; }
for name in $names; do
    if [ ! -e "$folder/$name.txt" ]; then
        echo "running $name"
        TCPA_JOURNALS=$folder "$folder/tests" --exact "$name" --nocapture > "$folder/running" ||
            { cat "$folder/running"; exit 1; }
        mv "$folder/running" "$folder/$name.txt"
    fi
    grep -v -e '^running' -e '^$' "$folder/$name.txt"
done
echo "All random tests have passed."
