//! The shell, on a real pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use super::running::events;
use crate::support::Sandbox;

const PROMPT: &str = "lacrime> ";
/// The limit only keeps a broken test from hanging.
const LONGEST_SILENCE: Duration = Duration::from_secs(180);

struct Shell {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    /// What has been shown and not yet been waited for.
    unread: Vec<u8>,
}

impl Shell {
    fn start(sandbox: &Sandbox, flags: &[&str]) -> Shell {
        let mut options = File::options();
        let keyboard = options.read(true).write(true).open("/dev/ptmx").unwrap();
        let size = libc::winsize { ws_row: 40, ws_col: 120, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: system calls on an open pseudo-terminal. The last gives a descriptor of our own.
        let terminal = unsafe {
            assert_eq!(libc::unlockpt(keyboard.as_raw_fd()), 0);
            assert_eq!(libc::ioctl(keyboard.as_raw_fd(), libc::TIOCSWINSZ, &size), 0);
            let flags = libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC;
            let peer = libc::ioctl(keyboard.as_raw_fd(), libc::TIOCGPTPEER, flags);
            assert!(peer >= 0);
            File::from_raw_fd(peer)
        };
        let mut command = sandbox.command(&[&["sql"], flags].concat());
        command
            .env("TERM", "xterm")
            .env("NO_COLOR", "1")
            .env("XDG_STATE_HOME", sandbox.path("state"));
        command
            .stdin(terminal.try_clone().unwrap())
            .stdout(terminal.try_clone().unwrap())
            .stderr(terminal);
        // SAFETY: only system calls run between fork and exec. They make the terminal the child's
        // own, so that Ctrl-C there sends it a signal.
        unsafe {
            command.pre_exec(|| {
                match libc::setsid() >= 0 && libc::ioctl(0, libc::TIOCSCTTY, 0) == 0 {
                    true => Ok(()),
                    false => Err(std::io::Error::last_os_error()),
                }
            })
        };
        let (mut reader, (sender, screen)) = (keyboard.try_clone().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        let mut shell =
            Shell { child: command.spawn().unwrap(), keyboard, screen, unread: Vec::new() };
        drop(command);
        shell.wait_for(PROMPT);
        shell
    }

    fn press(&mut self, keys: &str) -> &mut Shell {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    fn wait_for(&mut self, words: &str) -> &mut Shell {
        loop {
            if let Some(at) =
                self.unread.windows(words.len()).position(|seen| seen == words.as_bytes())
            {
                self.unread.drain(..at + words.len());
                return self;
            }
            match self.screen.recv_timeout(LONGEST_SILENCE) {
                Ok(more) => self.unread.extend(more),
                Err(_) => panic!("no {words:?} in:\n{}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    /// Presses the keys and Enter, and waits for the words and then for the next prompt.
    #[track_caller]
    fn ask(&mut self, keys: &str, words: &str) -> &mut Shell {
        self.press(keys).press("\r").wait_for(words).wait_for("Time taken").wait_for(PROMPT)
    }

    fn status(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    fn echoes(&self) -> bool {
        // SAFETY: a system call that fills `modes`, for which all zeros are a valid value too.
        unsafe {
            let mut modes: libc::termios = std::mem::zeroed();
            assert_eq!(libc::tcgetattr(self.keyboard.as_raw_fd(), &mut modes), 0);
            modes.c_lflag & libc::ECHO != 0
        }
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn statements_span_lines_and_an_error_does_not_end_the_shell() {
    let sandbox = Sandbox::new();
    let mut shell = Shell::start(&sandbox, &[]);
    shell.press("CREATE TEMP VIEW v AS SELECT 6 * 7 AS n, 'a;\r").ask("b' AS text;", "\n");
    shell.press("SELECT m FROM v;\r").wait_for("error: unknown column `m`").wait_for(PROMPT);
    shell.press("SELECT raise_error('no' || 'pe');\r").wait_for("nope").wait_for(PROMPT);
    shell.ask("SELECT n + length(text) + 900 FROM v; -- done", "946");
    shell.ask("SELECT 100 +\r20 +\r3;", "123").ask("SELECT 1;\rSELECT 2 * 228;", "456");
    shell.press("help\r").wait_for("Ctrl-D").wait_for(PROMPT);
    assert_eq!(shell.press("exit\r").status(), Some(0));
    assert_eq!(events(&sandbox, "SparkListenerJobStart").len(), 5);
}

#[test]
fn earlier_statements_come_back_in_a_later_shell() {
    let sandbox = Sandbox::new();
    let mut first = Shell::start(&sandbox, &[]);
    first.press("SELECT 111 *\r").ask("7;", "777");
    assert_eq!(first.press("\x04").status(), Some(0));
    Shell::start(&sandbox, &[]).ask("\x1b[A", "777");
}

#[test]
fn tab_completes_keywords_tables_and_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "population,Zip Code\n1234,90001\n");
    let mut shell = Shell::start(&sandbox, &["--table", "neighbourhoods=t.csv"]);
    shell.ask("sele\t popul\t + 1 FROM neig\t;", "1235");
    shell.ask("SELECT n.`zi\t + 1 FROM neig\t n WHER\t n.pop\t > 0;", "90002");
}

#[test]
fn ctrl_c_stops_the_statement_and_not_the_shell() {
    let sandbox = Sandbox::new();
    let mut shell = Shell::start(&sandbox, &["--master", "local[1]"]);
    shell.ask("CACHE TABLE kept AS SELECT 11 * 11 AS n;", "\n");
    for _ in 0..2 {
        shell.press("SELECT sum(id % 7) FROM range(1000000000000000);\r").wait_for(" tasks");
        shell.press("\x03").wait_for("interrupted").wait_for(PROMPT);
    }
    shell
        .press("SELECT dropped\r")
        .wait_for("dropped")
        .press("\x03")
        .wait_for("\x1b[?2004h")
        .wait_for(PROMPT);
    shell.ask("SELECT n FROM kept;", "121");
    assert_eq!(shell.press("\x04").status(), Some(0));
}

#[test]
fn a_shell_that_is_terminated_gives_the_terminal_back() {
    let sandbox = Sandbox::new();
    let mut shell = Shell::start(&sandbox, &[]);
    assert!(!shell.echoes());
    // SAFETY: a system call that takes no pointer.
    assert_eq!(unsafe { libc::kill(shell.child.id() as i32, libc::SIGTERM) }, 0);
    assert_eq!(shell.status(), Some(130));
    assert!(shell.echoes());
}

#[test]
fn on_yarn_the_shell_keeps_its_application() {
    let sandbox = Sandbox::on_cluster();
    let mut shell = Shell::start(&sandbox, &["--master", "yarn", "--num-executors", "1"]);
    shell.ask("SELECT 111 * 7;", "777").ask("SELECT sum(id) FROM range(100);", "4950");
    assert_eq!(shell.press("\x04").status(), Some(0));
    assert_eq!(events(&sandbox, "SparkListenerJobStart").len(), 2);
}
