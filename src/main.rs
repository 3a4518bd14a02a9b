fn main() -> std::process::ExitCode {
    tcpa_gen::main()
}
