//! Which files a command replaces, and which it leaves to the user.

use super::*;

const KERNEL: &str = "void f(int n, int *y) { for (int i = 0; i < n; i++) y[i] = i; }\n";

/// With `lib/util.c`, which includes `config.h`, which includes `deep.h`.
fn folder() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.0.path().join("lib")).unwrap();
    folder.write("lib/util.c", format!("#include \"config.h\"\n{KERNEL}"));
    folder.write("lib/config.h", "#include \"deep.h\"\n");
    folder.write("lib/deep.h", "#define A 1\n");
    folder
}

/// Every folder, link and file, with checksums.
fn listing(folder: &Folder) -> String {
    folder.shell("{ find . ! -type f; find . -type f -exec cksum {} +; } | sort").out
}

/// The command must fail with this message, and change nothing.
#[track_caller]
fn refused(folder: &Folder, line: &str, message: &str) -> Printed {
    let before = listing(folder);
    let printed = folder.attempt(&format!("tcpa-gen {line}"));
    let words = printed.errors.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(printed.status == 2 && words.contains(message), "{line}: {}", printed.errors);
    assert_eq!(listing(folder), before, "{line}");
    printed
}

/// A command for each kind of output, and one file that it writes. `#` stands for a digit, on
/// which that file or its neighbours depend.
fn commands() -> Vec<(&'static str, &'static str)> {
    let mut all = vec![
        ("map fir.loop --arch a#.toml -o f.tcs", "f.tcs"),
        ("bitstream fir.loop -p N=#,T=2 -o f.tcb", "f.tcb"),
        ("disasm f.tcb -o f.tca", "f.tca"),
        ("asm f.tca -o again.tcb", "again.tcb"),
        ("bitstream f.tcb -o f.h", "f.h"),
        ("bitstream f.tcb -o f.hex", "f.hex"),
        ("bitstream fir.loop --arch soc -p N=#,T=2 --format image -o f.bin", "f.bin"),
        ("view f.tcb -o f.html", "f.html"),
        ("run f.tcb --out-dir results", "results/Y.npy"),
        ("run f.tcb --out-dir results --out-format csv", "results/Y.csv"),
        ("run f.tcb --report r.json", "r.json"),
        ("run f.tcb --vcd w.vcd", "w.vcd"),
        ("arch a#.toml -o mine.toml", "mine.toml"),
        ("example fir -o mine.loop", "mine.loop"),
        ("rtl --arch a#.toml -o rtl", "rtl/tcpa_top.v"),
        ("testbench fir.loop --arch small -p N=#,T=2 -o tb", "tb/Makefile"),
        ("offload lib/util.c -D B=# -o out", "out/util.c"),
        ("offload lib/util.c -o copies", "copies/deep.h"),
    ];
    if cfg!(feature = "board") {
        all.push(("fpga --board ulx3s --arch a#.toml -o fpga", "fpga/Makefile"));
    }
    all
}

/// Changes the sources that the commands read, and returns a command for these.
fn prepare(folder: &Folder, line: &str, digit: u32) -> String {
    let small = folder.run("tcpa-gen arch small").out;
    folder.write(
        &format!("a{digit}.toml"),
        small.replace("depth = 1024", &format!("depth = {}", 64 << digit)),
    );
    folder.write("lib/deep.h", format!("#define A {digit}\n"));
    line.replace('#', &digit.to_string())
}

fn is_compiled(file: &str) -> bool {
    [".tcs", ".tcb", ".bin"].iter().any(|extension| file.ends_with(extension))
}

#[test]
fn a_command_replaces_its_earlier_output_until_the_user_changes_it() {
    let folder = folder();
    for (line, _) in commands() {
        folder.run(&format!("tcpa-gen {}", prepare(&folder, line, 3)));
    }
    for (line, file) in commands() {
        let (old, line) = (folder.read(file), prepare(&folder, line, 4));
        folder.run(&format!("tcpa-gen {line}"));
        let is_fixed = file.ends_with("Makefile") || file.ends_with(".loop");
        assert_eq!(folder.read(file) == old, is_fixed, "{line}");
        if !is_compiled(file) {
            let new = folder.read(file);
            folder.write(file, [&new[..], b"\n"].concat());
            refused(&folder, &line, &format!("{file} has changed since tcpa-gen wrote it"));
            folder.write(file, new);
        }
    }
}

#[test]
fn a_file_of_the_users_is_replaced_only_by_force_or_if_it_is_empty() {
    let folder = folder();
    for (line, file) in commands() {
        let line = prepare(&folder, line, 3);
        let path = folder.0.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let mine =
            if file.ends_with(".npy") { npy("(3,)", &[1, 2, 3]) } else { b"1\n2\n3\n".into() };
        folder.write(file, &mine);
        let printed = refused(&folder, &line, &format!("{file} exists, and is not known"));
        assert!(printed.errors.contains("--force"), "{}", printed.errors);
        folder.run(&format!("tcpa-gen {line} --force"));
        assert_ne!(folder.read(file), mine, "{line}");
        folder.write(file, "");
        folder.run(&format!("tcpa-gen {line}"));
        assert!(!folder.read(file).is_empty(), "{line}");
    }
    folder.shell("echo mine | tee util.c > config.h");
    let printed = refused(&folder, "offload lib/util.c -o .", "./util.c exists");
    assert!(printed.errors.contains("./config.h exists"), "{}", printed.errors);
}

#[test]
fn a_file_that_the_command_reads_is_never_replaced() {
    let folder = folder();
    folder.write("Y.npy", npy("(3,)", &[1, 2, 3]));
    folder.write("board.toml", include_str!("../../platforms/boards/ulx3s.toml"));
    folder.shell(
        "tcpa-gen arch small -o a.toml; tcpa-gen asm popcount.tca -o p.tcb
         ln -s lib/deep.h soft.h; ln lib/deep.h hard.h; ln -s lib alias
         mkdir rtl fpga; ln a.toml rtl/files.f; ln board.toml fpga/Makefile",
    );
    let mut lines = vec![
        "bitstream lib/util.c -p n=4 -o lib/config.h",
        "bitstream lib/util.c -p n=4 -o soft.h",
        "bitstream lib/util.c -p n=4 -o hard.h",
        "bitstream lib/util.c -p n=4 -o alias/deep.h",
        "bitstream lib/util.c -p n=4 -o new/../lib/deep.h",
        "bitstream p.tcb --corner se -o p.tcb",
        "map lib/util.c -o x.tcs --report lib/deep.h",
        "map fir.loop --arch a.toml -o a.toml",
        "view lib/util.c -p n=4 -o lib/deep.h",
        "run lib/util.c -p n=4 --vcd lib/deep.h",
        "run fir.loop -p T=2 --input X=Y.npy --out-dir .",
        "testbench lib/util.c -p n=4 -o tb --report lib/deep.h",
        "offload lib/util.c -o alias",
        "arch --fit lib/util.c -p n=4 -o lib/deep.h",
        "arch a.toml -o a.toml",
        "rtl --arch a.toml -o rtl",
        "asm popcount.tca -o popcount.tca",
        "disasm p.tcb -o p.tcb",
    ];
    lines.extend(cfg!(feature = "board").then_some("fpga --board board.toml -o fpga"));
    for line in lines {
        refused(
            &folder,
            &format!("{line} --force"),
            "would be replaced, and this command reads it",
        );
    }
}

#[test]
fn a_refusal_comes_before_the_mapping_and_the_run() {
    let folder = folder();
    folder.shell("echo mine | tee mine Makefile > Y.npy");
    // `small` has no divider, which the mapper would report with status 3.
    let unfit = "trisolv.loop --arch small";
    refused(&folder, &format!("map {unfit} -o mine"), "mine exists");
    for command in ["bitstream -o mine", "view -o mine", "run --vcd mine", "run --report mine"] {
        refused(&folder, &format!("{command} {unfit} -p N=4"), "mine exists");
    }
    refused(&folder, &format!("testbench {unfit} -p N=4 -o ."), "Makefile exists");
    assert_eq!(refused(&folder, "run fir.loop -p N=4,T=2 --out-dir .", "Y.npy exists").out, "");
}

/// So are those of version 0.1.0, which kept no record.
#[test]
fn outputs_without_a_record_are_known_by_their_contents() {
    let folder = folder();
    for (line, _) in commands() {
        folder.run(&format!("tcpa-gen {}", prepare(&folder, line, 3)));
    }
    let forget = || folder.shell("find . -name .tcpa-written -exec rm {} +");
    // The same command gives the same bytes, and a listing only gains its frame.
    let listing = folder.text("f.tca");
    folder.write("f.tca", listing.replace("begin listing\n", "").replace("end listing\n", ""));
    for (line, _) in commands() {
        forget();
        folder.run(&format!("tcpa-gen {}", prepare(&folder, line, 3)));
    }
    assert_eq!(folder.text("f.tca"), listing);
    let call = "extern int tcpa_f(const long long *, const void *const *, const unsigned char *);";
    folder.write("out/util.c", KERNEL.replace("{ for", &format!("{{ {call} for")));
    for (line, file) in commands() {
        forget();
        let line = prepare(&folder, line, 4);
        if ["f.tca", "results/Y.csv", "mine.toml"].contains(&file) {
            refused(&folder, &line, &format!("{file} exists"));
        } else if line.starts_with("offload") {
            // The copy of the source is known by its call, but a header's copy has no such mark.
            assert!(!refused(&folder, &line, "deep.h exists").errors.contains("util.c"));
        } else {
            folder.run(&format!("tcpa-gen {line}"));
        }
    }
    forget();
    folder.write("tb/Makefile", folder.text("tb/Makefile") + "mine:\n");
    refused(&folder, "testbench fir.loop --arch small -p N=4,T=2 -o tb", "tb/Makefile exists");
}

#[test]
fn devices_pipes_and_links_are_written_through() {
    let folder = Folder::new();
    let printed = folder.shell(
        "tcpa-gen example fir -o /dev/null
         tcpa-gen example fir -o /dev/stdout | cat > piped
         { echo first; tcpa-gen example fir -o /dev/stdout; } > redirected
         ln -s missing link; tcpa-gen example gemm -o link; tcpa-gen example fir -o link
         readlink link",
    );
    let example = folder.text("fir.loop");
    assert_eq!(printed.out, "missing\n");
    assert_eq!([folder.text("piped"), folder.text("missing")], [&*example; 2]);
    assert_eq!(folder.text("redirected"), format!("first\n{example}"));
}

#[test]
fn the_record_serves_parallel_commands_moves_with_its_folder_and_harms_no_file() {
    let folder = Folder::new();
    folder.shell(
        "for n in 1 2 3 4 5 6; do
           (for name in fir gemm fir; do
              tcpa-gen example $name -o \"a/file $n\"; tcpa-gen example $name -o a/shared
            done) & jobs=\"$jobs $!\"
         done
         for job in $jobs; do wait $job; done
         cp -r a b; rm 'b/file 6'
         for n in 1 2 3 4 5; do tcpa-gen example conv -o \"b/file $n\"; done",
    );
    assert_eq!(folder.text("b/file 5"), folder.text("conv.loop"));
    assert_eq!(folder.text("b/.tcpa-written").lines().count(), 1 + 5 + 1);

    folder.write(".tcpa-written", "mine");
    let printed = folder.run("tcpa-gen example fir -o copy.loop");
    assert!(printed.errors.contains("warning: cannot update"), "{}", printed.errors);
    assert_eq!(folder.text(".tcpa-written"), "mine");
}
