use std::process::ExitCode;

fn main() -> ExitCode {
    if let Err(error) = wforce::dump_entries_main() {
        eprintln!("wf_dump_entries: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
