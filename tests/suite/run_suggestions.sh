# Put before a script, this runs each `try:` line that the script's commands give, as a user would
# paste it: in a copy of the folder, and with the same standard input. A line that gives what its
# comment says is added to the file $FOLLOWED.

sortedfind() {
    local scratch status line
    scratch=$(mktemp -d "$FOLLOWED.XXXXXX")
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
        (cd "$scratch/copy" && follow "$line") < "$scratch/stdin" >&2 && printf '%s\n' "$line" >> "$FOLLOWED"
        rm -rf "$scratch/copy"
    done < <(sed -n 's/^  try: //p' "$scratch/stderr")
    cat "$scratch/stderr" >&2
    status=$(cat "$scratch/status")
    rm -rf "$scratch"
    return "$status"
}

# Whether a key is in one of the lists that the words of a query name.
is_listed() {
    local key=$1
    shift
    [[ " $* " == *' -f '* ]] || set -- -f "${@: -1}"
    while [ $# -gt 1 ]; do
        [ "$1" = -f ] && sortedfind query -- "$2" "$key" && return
        shift
    done
    false
}

follow() {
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
            output=${words[-1]}
            eval "$line" && sortedfind query -- "$output" "$key"
            ;;
        finds* | looks*)
            eval "${line/ query / query --stats=json }" 2> stats > /dev/null
            [ $? -lt 2 ] && ! grep -q '"lookups":0,' stats || return
            [[ $comment == looks* ]] || { ! grep -q '"found":0,' stats && is_listed "$key" "${words[@]}"; }
            ;;
        *)
            eval "$line" > /dev/null
            ;;
    esac
}
