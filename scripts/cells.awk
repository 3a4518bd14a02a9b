# Prints each type of cell and its count, from what Yosys's `stat -json` has written.
#
# The last list is that of the whole design, if it has a top module. The file is read by lines,
# since Yosys 0.23 puts plain text or a stray comma into its JSON.
{ gsub(/[",\\]/, ""); name = $1; sub(/:$/, "", name) }
name == "num_cells_by_type" { lines = ""; is_in_list = has_list = 1; next }
/}/ { is_in_list = 0 }
$2 == "{" { modules[name] }
# Newer versions list the instances of modules beside the cells that those consist of.
is_in_list && NF && !(name in modules) { lines = lines name " " $2 "\n" }
END {
    if (!has_list) { print "error: " FILENAME " has no counts of cells" > "/dev/stderr"; exit 1 }
    printf "%s", lines
}
