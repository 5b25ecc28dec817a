# The harness puts this file before a test's script. It wraps `sortedfind` so that each command
# suggested on a `try:` line is run as a user would paste it: in a copy of the directory, and with
# the same standard input. A suggestion that does what its trailing comment claims is appended to
# the file $WORKED.

sortedfind() {
    local scratch status line
    scratch=$(mktemp -d "$WORKED.XXXXXX")
    echo 0 > "$scratch/status"
    if [ -p /dev/stdin ]; then
        tee "$scratch/stdin" | {
            command sortedfind "$@" 2> "$scratch/stderr" || echo $? > "$scratch/status"
            cat > /dev/null
        }
    else
        command sortedfind "$@" 2> "$scratch/stderr" || echo $? > "$scratch/status"
        : > "$scratch/stdin"
    fi
    while IFS= read -r line; do
        cp -a . "$scratch/copy"
        (cd "$scratch/copy" && check_suggestion "$line") < "$scratch/stdin" >&2 && printf '%s\n' "$line" >> "$WORKED"
        rm -rf "$scratch/copy"
    done < <(sed -n 's/^  try: //p' "$scratch/stderr")
    cat "$scratch/stderr" >&2
    status=$(cat "$scratch/status")
    rm -rf "$scratch"
    return "$status"
}

# Succeeds if the key $1 is in any index named by the remaining arguments, which are a query command.
is_in_an_index() {
    local key=$1
    shift
    [[ " $* " == *' -'[ef]' '* ]] || set -- -f "${@: -1}"
    while [ $# -gt 1 ]; do
        [ "$1" = -f ] && sortedfind query -- "$2" "$key" && return
        [ "$1" = -e ] && [ "$2" = "$key" ] && return
        shift
    done
    false
}

# Runs the suggested command $1, and checks the claim in its comment: "gives KEY" for a build, and
# "finds KEY" or "looks up KEY" for a query. A command with no such claim only has to succeed.
check_suggestion() {
    local line=$1 comment= key words output
    unset -f sortedfind
    if [[ $line == *'  # '* ]]; then
        comment=${line#*'  # '}
        comment=${comment#skips *, and }
    fi
    eval "words=(${line%%' < '*}"$'\n'")"
    comment=${comment/#looks up /looks }
    eval "key=${comment#* }"
    case $comment in
        gives*)
            # A query that changes the type of a text list writes no index to check.
            [ "${words[1]}" != query ] || { eval "$line" > /dev/null || [ $? = 1 ]; return; }
            output=${words[-1]}
            eval "$line" && sortedfind query -- "$output" "$key"
            ;;
        finds* | looks*)
            eval "${line/ query / query --stats=json }" 2> stats > /dev/null
            [ $? -lt 2 ] && ! grep -q '"lookups":0,' stats || return
            [[ $comment == looks* ]] || { ! grep -q '"found":0,' stats && is_in_an_index "$key" "${words[@]}"; }
            ;;
        *)
            eval "$line" > /dev/null
            ;;
    esac
}
