//! A host's window, for the editor to open in.

#[cfg(windows)]
pub use self::windows::{Parent, pump_messages};
#[cfg(target_os = "linux")]
pub use self::x11::Parent;

#[cfg(target_os = "linux")]
mod x11 {
    use anyhow::Result;
    use x11rb::connection::Connection;
    use x11rb::protocol::Event;
    use x11rb::protocol::xproto::{
        ChangeWindowAttributesAux, ConfigureWindowAux, ConnectionExt, CreateWindowAux, EventMask, ImageFormat,
        WindowClass,
    };
    use x11rb::rust_connection::RustConnection;

    pub struct Parent {
        display: RustConnection,
        window: u32,
        /// Pixels to a point.
        pub scale: f64,
    }

    impl Parent {
        pub fn new(scale: f64) -> Result<Self> {
            let (display, screen) = x11rb::connect(None)?;
            let (window, root) = (display.generate_id()?, display.setup().roots[screen].root);
            let keys = CreateWindowAux::new().background_pixel(0).event_mask(EventMask::KEY_PRESS);
            display.create_window(0, window, root, 0, 0, 900, 680, 0, WindowClass::INPUT_OUTPUT, 0, &keys)?;
            display.map_window(window)?.check()?;
            Ok(Self { display, window, scale })
        }

        pub fn handle(&self) -> usize {
            self.window as usize
        }

        pub fn resize(&self, width: u32, height: u32) -> Result<()> {
            let size = ConfigureWindowAux::new().width(width).height(height);
            Ok(self.display.configure_window(self.window, &size)?.check()?)
        }

        /// Ardour closes a window by hiding it, with the editor still in it.
        pub fn set_shown(&self, is_shown: bool) -> Result<()> {
            let request = if is_shown { ConnectionExt::map_window } else { ConnectionExt::unmap_window };
            Ok(request(&self.display, self.window)?.check()?)
        }

        /// From now on the editor's own requests to be resized go nowhere, as in Ardour's GTK socket.
        pub fn swallow_resizes(&self) -> Result<()> {
            let events = ChangeWindowAttributesAux::new().event_mask(EventMask::SUBSTRUCTURE_REDIRECT);
            Ok(self.display.change_window_attributes(self.window, &events)?.check()?)
        }

        /// How many windows lie in this one.
        pub fn count_windows(&self) -> Result<usize> {
            Ok(self.display.query_tree(self.window)?.reply()?.children.len())
        }

        /// Whether its top left shows more than a few flat colours.
        pub fn is_painted(&self) -> Result<bool> {
            let image = self.display.get_image(ImageFormat::Z_PIXMAP, self.window, 0, 0, 400, 120, !0)?.reply()?;
            Ok(std::collections::HashSet::<&[u8]>::from_iter(image.data.chunks(4)).len() > 20)
        }

        /// How many keys have reached the host since the last call.
        pub fn key_presses(&self) -> usize {
            let events = std::iter::from_fn(|| self.display.poll_for_event().ok()?);
            events.filter(|event| matches!(event, Event::KeyPress(_))).count()
        }
    }
}

#[cfg(windows)]
mod windows {
    use std::ptr::{null, null_mut};

    use anyhow::{Result, ensure};
    use windows_sys::Win32::Foundation::{HWND, LPARAM};
    use windows_sys::Win32::UI::WindowsAndMessaging::*;
    use windows_sys::core::BOOL;
    use windows_sys::w;

    pub struct Parent {
        window: HWND,
        /// Pixels to a point.
        pub scale: f64,
    }

    impl Parent {
        pub fn new(scale: f64) -> Result<Self> {
            let (class, style, none) = (w!("STATIC"), WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN, null_mut());
            // SAFETY: the class is one of the system's, and every null is allowed.
            let window = unsafe { CreateWindowExW(0, class, null(), style, 0, 0, 900, 680, none, none, none, null()) };
            ensure!(!window.is_null(), "cannot make a window: {}", std::io::Error::last_os_error());
            Ok(Self { window, scale })
        }

        pub fn handle(&self) -> usize {
            self.window as usize
        }

        /// How many windows lie in this one, or stand beside it on this thread.
        pub fn count_windows(&self) -> Result<usize> {
            unsafe extern "system" fn count_one(_: HWND, count: LPARAM) -> BOOL {
                // SAFETY: it is the address of the count below, which nothing else uses meanwhile.
                unsafe { *(count as *mut usize) += 1 };
                1
            }
            let mut count = 0_usize;
            // SAFETY: the window is alive, and both calls are done with `count` when they return.
            unsafe {
                let thread = GetWindowThreadProcessId(self.window, null_mut());
                EnumThreadWindows(thread, Some(count_one), &raw mut count as LPARAM);
                EnumChildWindows(self.window, Some(count_one), &raw mut count as LPARAM);
            }
            Ok(count)
        }
    }

    impl Drop for Parent {
        fn drop(&mut self) {
            // SAFETY: this thread made the window, since a `Parent` cannot be sent to another.
            unsafe { DestroyWindow(self.window) };
        }
    }

    /// Delivers this thread's waiting messages, up to a number: an editor that paints slowly never runs out of them.
    pub fn pump_messages() {
        let mut message = MSG::default();
        for _ in 0..8 {
            // SAFETY: `message` is writable, and is passed on only after the system has filled it.
            unsafe {
                if PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) == 0 {
                    return;
                }
                TranslateMessage(&message);
                DispatchMessageW(&message);
            }
        }
    }
}
