use super::*;

#[test]
fn each_mistake_has_its_status_and_message_and_spares_the_output() {
    let folder = Folder::new();
    folder.write("typo.loop", folder.text("fir.loop").replace("h[i-1,j]  ", "h[i-1,j] +"));
    folder.write("bad.toml", "[pe]\nbranch_targets = 3\n");
    folder.write("a.npy", npy("(2, 2)", &[1, 2, 3, 4]));
    folder.run("tcpa-gen map fir.loop -o f.tcs");
    folder.run("tcpa-gen bitstream f.tcs -p N=4 -p T=4 -o f.tcb");
    folder.write("cut.tcs", &folder.read("f.tcs")[..100]);
    folder.write("cut.tcb", &folder.read("f.tcb")[..100]);
    let mut report = String::new();
    for (status, line) in [
        (2, "map typo.loop -o keep"),
        (2, "map missing.loop -o keep"),
        (2, "map fir.loop --tile k -o keep"),
        (2, "map fir.loop --arch bad.toml -o keep"),
        (2, "map fir.loop --arch huge -o keep"),
        (2, "map fir.loop -o fir.loop"),
        (2, "map fir.loop -o keep --report ."),
        (2, "map f.tcb -o keep"),
        (2, "bitstream fir.loop -p N=4 -o keep"),
        (2, "bitstream fir.loop -p N=4 -p T=0 -o keep"),
        (2, "bitstream jacobi1d.loop -p N=2 -p T=1 -o keep"),
        (2, "bitstream f.tcs -p N=4 -p T=4 --pes 5x1 -o keep"),
        (2, "bitstream f.tcs -p N=4 -p T=4 --arch paper -o keep"),
        (2, "bitstream cut.tcs -o keep"),
        (2, "disasm cut.tcb -o keep"),
        (2, "run f.tcb --arch small --report keep"),
        (2, "run f.tcb -p N=5 --report keep"),
        (2, "run f.tcb --input X=a.npy --report keep"),
        (2, "run f.tcb --input Y=a.npy --report keep"),
        (2, "run bit_extract.loop -p N=4 --input word=-1 --report keep"),
        (3, "map trisolv.loop --arch small -o keep"),
        (3, "bitstream fir.loop --arch small --corner se -p N=4 -p T=4 -o keep"),
    ] {
        folder.write("keep", "precious");
        let printed = folder.attempt(&format!("tcpa-gen {line} --force"));
        assert_eq!((printed.status, &*printed.out), (status, ""), "{line}: {}", printed.errors);
        assert_eq!(folder.text("keep"), "precious", "{line}");
        let errors = printed.errors.lines().filter(|line| !line.starts_with("note:"));
        report += &format!("$ tcpa-gen {line}\n{}\n\n", errors.collect::<Vec<_>>().join("\n"));
    }
    assert!(!folder.run("ls -A").out.contains(".tcpa-gen"), "a temporary file is left");
    insta::assert_snapshot!(report);
}

#[test]
fn a_cpp_file_is_called_that() {
    let folder = Folder::new();
    for file in ["k.cpp", "k.cc", "k.cxx", "k.hpp", "K.CPP"] {
        folder.write(file, "void f(int n, int *y) { for (int i = 0; i < n; i++) y[i] = i; }\n");
        for command in ["run -p n=4", "map -o k.tcs", "offload -o out"] {
            let Printed { status, errors, .. } =
                folder.attempt(&format!("tcpa-gen {command} {file}"));
            let is_clear =
                errors.contains(&format!("{file} is a C++ file")) && errors.contains("a .c file");
            assert!(status == 2 && is_clear, "{errors}");
        }
    }
}

#[test]
fn a_missing_simulator_is_status_4() {
    let folder = Folder::new();
    for engine in ["verilator", "icarus"] {
        let mut command =
            folder.command(&format!("tcpa-gen run bit_extract.loop -p N=4 --on {engine}"));
        let printed = Printed::from(command.env("PATH", folder.0.path()).output().unwrap());
        assert_eq!(printed.status, 4);
        assert!(
            printed.errors.contains("apt-get install verilator iverilog"),
            "{}",
            printed.errors
        );
    }
}
