//! The objects that a VST3 host hands to a plugin.

use std::ffi::{CStr, c_void};
use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;

use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComRef, ComWrapper};

use super::IN_PROCESS;

pub fn guard<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Fills an out-parameter, which must be null or writable.
unsafe fn answer<T>(place: *mut T, value: T) -> tresult {
    if !place.is_null() {
        // SAFETY: the caller promises it.
        unsafe { place.write(value) };
    }
    kResultOk
}

/// The thread that it is made on.
struct MainThread(ThreadId);

impl Default for MainThread {
    fn default() -> Self {
        Self(std::thread::current().id())
    }
}

/// The plugin's context, its handler and its editor's frame.
#[derive(Default)]
pub struct Application {
    pub wants_restart: AtomicBool,
    pub dirty_marks: AtomicUsize,
    pub stray_calls: AtomicUsize,
    main_thread: MainThread,
    /// What the editor has set, for the next block.
    pub edits: Mutex<Vec<Change>>,
    #[cfg(target_os = "linux")]
    pub run_loop: super::run_loop::RunLoop,
}

impl Class for Application {
    #[cfg(target_os = "linux")]
    type Interfaces = (IComponentHandler, IComponentHandler2, IPlugFrame, Linux::IRunLoop);
    #[cfg(not(target_os = "linux"))]
    type Interfaces = (IComponentHandler, IComponentHandler2, IPlugFrame);
}

impl Application {
    /// A handler may be called only on the main thread, and not from `process`.
    fn note_call(&self) -> tresult {
        let is_stray = IN_PROCESS.get() || std::thread::current().id() != self.main_thread.0;
        self.stray_calls.fetch_add(is_stray.into(), SeqCst);
        kResultOk
    }
}

impl IComponentHandlerTrait for Application {
    unsafe fn beginEdit(&self, _id: ParamID) -> tresult {
        self.note_call()
    }

    unsafe fn performEdit(&self, id: ParamID, value: ParamValue) -> tresult {
        guard(&self.edits).push(Change { id, value });
        self.note_call()
    }

    unsafe fn endEdit(&self, _id: ParamID) -> tresult {
        self.note_call()
    }

    unsafe fn restartComponent(&self, flags: int32) -> tresult {
        self.wants_restart.fetch_or(flags & RestartFlags_::kLatencyChanged != 0, SeqCst);
        self.note_call()
    }
}

impl IComponentHandler2Trait for Application {
    unsafe fn setDirty(&self, state: TBool) -> tresult {
        self.dirty_marks.fetch_add((state != 0).into(), SeqCst);
        self.note_call()
    }

    unsafe fn requestOpenEditor(&self, _name: FIDString) -> tresult {
        kNotImplemented
    }

    unsafe fn startGroupEdit(&self) -> tresult {
        kNotImplemented
    }

    unsafe fn finishGroupEdit(&self) -> tresult {
        kNotImplemented
    }
}

impl IPlugFrameTrait for Application {
    unsafe fn resizeView(&self, view: *mut IPlugView, size: *mut ViewRect) -> tresult {
        // SAFETY: the plugin passes its own view and a size, both alive for this call.
        unsafe { ComRef::from_raw(view).map_or(kInvalidArgument, |view| view.onSize(size)) }
    }
}

pub struct Stream(pub Mutex<Cursor<Vec<u8>>>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, buffer: *mut c_void, size: int32, done: *mut int32) -> tresult {
        // SAFETY: the plugin passes a buffer of that size, and a place for the count or null.
        unsafe {
            let buffer = std::slice::from_raw_parts_mut(buffer.cast(), size as usize);
            guard(&self.0).read(buffer).map_or(kResultFalse, |count| answer(done, count as i32))
        }
    }

    unsafe fn write(&self, buffer: *mut c_void, size: int32, done: *mut int32) -> tresult {
        // SAFETY: the plugin passes a buffer of that size, and a place for the count or null.
        unsafe {
            let buffer = std::slice::from_raw_parts(buffer.cast(), size as usize);
            guard(&self.0).write(buffer).map_or(kResultFalse, |count| answer(done, count as i32))
        }
    }

    unsafe fn seek(&self, offset: int64, mode: int32, position: *mut int64) -> tresult {
        let from = match mode {
            0 => SeekFrom::Start(offset as u64),
            1 => SeekFrom::Current(offset),
            _ => SeekFrom::End(offset),
        };
        // SAFETY: the plugin passes a place for the position, or null.
        guard(&self.0).seek(from).map_or(kResultFalse, |at| unsafe { answer(position, at as i64) })
    }

    unsafe fn tell(&self, position: *mut int64) -> tresult {
        // SAFETY: the plugin passes a place for the position, or null.
        unsafe { answer(position, guard(&self.0).position() as i64) }
    }
}

/// A parameter's new value, at the start of a block.
#[derive(Clone, Copy)]
pub struct Change {
    pub id: ParamID,
    pub value: ParamValue,
}

impl Class for Change {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for Change {
    unsafe fn getParameterId(&self) -> ParamID {
        self.id
    }

    unsafe fn getPointCount(&self) -> int32 {
        1
    }

    unsafe fn getPoint(&self, _index: int32, offset: *mut int32, value: *mut ParamValue) -> tresult {
        // SAFETY: the plugin passes places for both.
        unsafe {
            answer(offset, 0);
            answer(value, self.value)
        }
    }

    unsafe fn addPoint(&self, _offset: int32, _value: ParamValue, _index: *mut int32) -> tresult {
        kNotImplemented
    }
}

pub struct Changes(Vec<ComPtr<IParamValueQueue>>);

impl Changes {
    pub fn of(changes: &[Change]) -> Option<ComPtr<IParameterChanges>> {
        let queues = changes.iter().filter_map(|change| ComWrapper::new(*change).to_com_ptr());
        ComWrapper::new(Self(queues.collect())).to_com_ptr()
    }
}

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> int32 {
        self.0.len() as i32
    }

    unsafe fn getParameterData(&self, index: int32) -> *mut IParamValueQueue {
        self.0.get(index as usize).map_or(std::ptr::null_mut(), ComPtr::as_ptr)
    }

    unsafe fn addParameterData(&self, _id: *const ParamID, _index: *mut int32) -> *mut IParamValueQueue {
        std::ptr::null_mut()
    }
}

/// What a host tells of a track: only its name.
pub struct TrackName(pub String);

impl Class for TrackName {
    type Interfaces = (IAttributeList,);
}

impl IAttributeListTrait for TrackName {
    unsafe fn getString(&self, id: IAttributeList_::AttrID, string: *mut TChar, size_bytes: uint32) -> tresult {
        // SAFETY: both ids end with a zero, and the plugin passes a buffer of that size.
        unsafe {
            if CStr::from_ptr(id) != CStr::from_ptr(ChannelContext::kChannelNameKey) {
                return kResultFalse;
            }
            let buffer = std::slice::from_raw_parts_mut(string, size_bytes as usize / size_of::<TChar>());
            buffer.iter_mut().zip(self.0.encode_utf16().chain([0])).for_each(|(place, unit)| *place = unit);
        }
        kResultOk
    }

    unsafe fn setInt(&self, _id: IAttributeList_::AttrID, _value: int64) -> tresult {
        kNotImplemented
    }

    unsafe fn getInt(&self, _id: IAttributeList_::AttrID, _value: *mut int64) -> tresult {
        kResultFalse
    }

    unsafe fn setFloat(&self, _id: IAttributeList_::AttrID, _value: f64) -> tresult {
        kNotImplemented
    }

    unsafe fn getFloat(&self, _id: IAttributeList_::AttrID, _value: *mut f64) -> tresult {
        kResultFalse
    }

    unsafe fn setString(&self, _id: IAttributeList_::AttrID, _string: *const TChar) -> tresult {
        kNotImplemented
    }

    unsafe fn setBinary(&self, _id: IAttributeList_::AttrID, _data: *const c_void, _size_bytes: uint32) -> tresult {
        kNotImplemented
    }

    unsafe fn getBinary(
        &self,
        _id: IAttributeList_::AttrID,
        _data: *mut *const c_void,
        _size_bytes: *mut uint32,
    ) -> tresult {
        kResultFalse
    }
}
