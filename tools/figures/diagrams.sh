#!/bin/sh
# Draws the block diagrams of the manual from the .dot files beside this script. It needs Graphviz.
# Green blocks are a mode's arithmetic, orange ones are mostly memory, and blue ones are the rest.
set -e
cd "$(dirname "$0")"
for source in *.dot; do
    dot -Tsvg -Grankdir=LR -Gnewrank=true -Granksep=0.22 -Gnodesep=0.35 -Gpad=0.15 -Gfontname=Helvetica -Gfontsize=12 \
        -Nfontname=Helvetica -Nfontsize=12 -Efontname=Helvetica -Efontsize=10 -Earrowsize=0.7 \
        "$source" -o "../../docs/figures/${source%.dot}.svg"
done
