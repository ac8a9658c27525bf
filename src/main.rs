fn main() -> std::process::ExitCode {
    coincide::run_command_line()
}
