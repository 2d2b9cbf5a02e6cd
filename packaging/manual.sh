#!/bin/sh
# Writes the manual page from the program's help.
# usage: manual.sh PROGRAM OUTPUT
set -eu
program=$1
overview=$("$program" --help)

# One command's help as roff. Two spaces part a flag from its meaning, and \& keeps a line of
# text from being read as a request.
describe() {
    help=$("$program" "$1" --help)
    printf '%s\n' "$help" | sed -E -e 's/\\/\\e/g; s/-/\\-/g; /^$/d; s/^/\\\&/' \
        -e 's/^..usage: (clickwise ([a-z]+))(.*)/.SS \2\n\\fB\1\\fR\3\n.PP/' \
        -e 's/^..  (\\-[^ ]*( [^ ]+)*)  +/.TP\n\\fB\1\\fR\n\\\&/'
}

{
    cat <<END
.TH CLICKWISE 1 "" "$("$program" --version)"
.SH NAME
clickwise \- live Bayesian estimation from photon clicks
.SH SYNOPSIS
.B clickwise
.IR COMMAND " [" flags ]
.SH DESCRIPTION
Compares the clicks of a photon detector with a library of simulated or calibrated records, and
gives the posterior of the unknown parameters. Start with
.BR "clickwise demo" .
.PP
Results go to standard output; progress and messages go to standard error.
.SH COMMANDS
END
    for command in $(printf '%s\n' "$overview" | sed -nE 's/^  ([a-z]+) .*/\1/p'); do
        describe "$command"
    done
    cat <<'END'
.SH EXIT STATUS
0 for success, 2 for wrong usage, and 1 for any other failure.
.SH FILES
These lie under the installation prefix, such as /usr or /usr/local.
.TP
.I share/clickwise/config
Ready configurations.
.TP
.I share/doc/clickwise
The full documentation, and example programs.
END
} >"$2.part"
mv "$2.part" "$2"
