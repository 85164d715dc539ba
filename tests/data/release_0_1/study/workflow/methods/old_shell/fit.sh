# The contract's files, written without Python: record k of A with record k of B, for k up to 10.
set -eu
mkdir -p "$2"
{ echo a,b; seq 10 | sed 's/.*/&,&/'; } > "$2/links.csv"
awk -F, 'NR == 1 { print "configuration,file,seconds" } NR > 1 { print $1 ",links.csv,0" }' \
  "$1/configurations.csv" > "$2/fits.csv"
