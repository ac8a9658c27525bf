fn main() -> std::process::ExitCode {
    coincide::run_standalone()
}
