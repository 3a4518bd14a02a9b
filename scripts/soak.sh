#!/bin/sh
# Runs all sets of random tests, one after the other, and prints their counts.
# Usage: soak.sh FOLDER MINUTES
#
# The time begins when Cargo has built the tests, and includes the builds of simulators. Each set
# leaves its log in a new folder in FOLDER. tests/fuzz/campaign.rs prints the lines that are read here.
set -eu
case ${2:-} in '' | 0* | *[!0-9]*) echo "error: MINUTES must be a whole number above 0" >&2; exit 2 ;; esac
seconds=$((60 * $2))
# GNU's timeout gives each set a process group, so that the builds that it has begun end with it.
timeout=$(command -v timeout || command -v gtimeout) ||
    { echo "error: the soak needs timeout; install GNU coreutils" >&2; exit 4; }

# A set is a test such as `fuzz::random_jobs_agree_...`, or any test in a module `random_...`.
set_pattern='^random_[a-z_]*::|::random_[a-z_]*_agree'
# A set that overruns its time by so many seconds is stopped, and has failed.
grace=20

# Each second has a million seeds, which is more than a set runs in an hour.
export TCPA_FIRST_SEED="${TCPA_FIRST_SEED:-$(date +%s)000000}"
unset TCPA_SEED TCPA_CASES
mkdir -p "$1"
folder=$(mktemp -d "$(cd "$1" && pwd)/$TCPA_FIRST_SEED.XXXX")

group=""
end_group() { [ -z "$group" ] || kill -s TERM -- "-$group" 2>/dev/null || true; group=""; }
trap 'end_group; rm -rf "$folder/bin"' EXIT
trap 'exit 130' INT TERM HUP

# The soak runs copies, so that a build beside it changes nothing.
cargo test --locked --lib --test cli --no-run --message-format json-render-diagnostics > "$folder/build.json"
mkdir "$folder/bin"
copy_executable() {
    cp "$(sed -n "s|.*\"executable\":\"\([^\"]*/$1\)\".*|\1|p" "$folder/build.json")" "$folder/bin/$2"
}
copy_executable 'deps/tcpa_gen-[0-9a-f]*' lib
copy_executable 'deps/cli-[0-9a-f]*' cli
copy_executable tcpa-gen tcpa-gen
export TCPA_TESTED_BINARY="$folder/bin/tcpa-gen"

sets=$(for binary in lib cli; do
    "$folder/bin/$binary" --list | sed -n 's/: test$//p' | grep -E "$set_pattern" | sed "s|^|$binary/|"
done)
[ -n "$sets" ] || { echo "error: there are no random tests" >&2; exit 1; }

# A set on the Verilog has simulators to build, and one rewrite is a small part of the mapper.
weight() { case $1 in *_veril*) echo 4 ;; *tests_of_rewrites*) echo 1 ;; *) echo 3 ;; esac; }
weight_left=0
for set in $sets; do weight_left=$((weight_left + $(weight "$set"))); done

echo "Random tests for $2 min, from TCPA_FIRST_SEED=$TCPA_FIRST_SEED. The logs are in $folder."
end=$(($(date +%s) + seconds))
table='| Set | Seconds | Agreed | Refused | Skipped | Cut off | Failed | Result |
|---|---|---|---|---|---|---|---|'
status=0 has_idle_set=""
for set in $sets; do
    # What a set leaves of its time, or overruns, is spread over the later ones.
    name=${set#*/} began=$(date +%s)
    share=$(((end > began ? end - began : 0) * $(weight "$set") / weight_left))
    weight_left=$((weight_left - $(weight "$set")))
    log=$folder/$(echo "$name" | sed 's/::/./g').log
    echo "running $name for $share s"

    TCPA_SECONDS=$share "$timeout" -k 2 $((share + grace)) \
        "$folder/bin/${set%%/*}" --exact "$name" --nocapture --quiet > "$log" 2>&1 &
    group=$!
    result=ok
    wait "$group" || { result=FAILED status=1; }
    end_group
    sed -e '/^running /d' -e '/^test result/d' -e '/^\.*$/d' -e 's/^/    /' "$log"

    counts=$(sed -n 's/^counts: //p' "$log" | tr -d 'a-z ' | sed 's/,/ | /g')
    case $result:$counts in
        ok:) continue ;; # It is an ordinary test in a module of random ones.
        FAILED:) counts='? | ? | ? | ? | ?' ;;
        'ok:0 '*) result='none ran' has_idle_set=1 ;;
    esac
    table="$table
| $name | $(($(date +%s) - began)) | $counts | $result |"
done

printf '\n%s\n\n' "$table"
sed -n 's/^slow: /A case may hang. It was /p' "$folder"/*.log
[ -z "$has_idle_set" ] || echo "Some sets have not finished a case in their time; give more MINUTES."
if [ $status = 0 ]; then
    echo "No case has failed, from TCPA_FIRST_SEED=$TCPA_FIRST_SEED."
else
    echo "Some sets have FAILED, from TCPA_FIRST_SEED=$TCPA_FIRST_SEED; see their logs in $folder."
    sed -n 's/^again: /To run a failed case alone: /p' "$folder"/*.log
fi
exit $status
