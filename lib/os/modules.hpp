// The executable and the shared libraries that the loader has mapped.
#pragma once

#include <link.h>

#include <string_view>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// The pointers are valid while the module is loaded.
struct LoadedModule {
  // It is empty for the program itself, and null if there is no module.
  const char* name = nullptr;
  std::uintptr_t bias = 0;  // An address minus this is the address in the module's file.
  const std::byte* unwind_index = nullptr;  // This is its .eh_frame_hdr, if it has one.
};

// Calls no malloc, and from glibc 2.35 on takes no lock.
LoadedModule module_of(const void* address) noexcept;

// Tells whether a module is the dynamic loader.
bool is_loader(const LoadedModule& module) noexcept;

// Gives the bytes that the linker derived from the module's contents, or none. They lie in the
// module's first page.
Range build_id_of(const LoadedModule& module) noexcept;

// Visits the modules in the order in which they were loaded.
void for_each_module(FunctionRef<const dl_phdr_info&> visit) noexcept;

// Tells whether a module's dynamic section asks for the library at a path.
bool is_needed_by(const ElfW(Dyn) * entry, const char* strings, std::string_view path) noexcept;

// Visits the ELF notes with this owner and type, in the order in which their modules were loaded.
void for_each_module_note(const char* owner, std::uint32_t type, FunctionRef<Range> visit) noexcept;

// Visits the memory that holds each module's global variables.
void for_each_data_segment(FunctionRef<Range> visit) noexcept;

// Calls visit(an address in the module, memory) for this thread's variables in each module that
// came with the program. Every thread has those at the same distance from its others.
void for_each_thread_local_segment(FunctionRef<std::uintptr_t, Range> visit) noexcept;

// These go around a fork, and keep other threads out of the walks over modules meanwhile.
void hold_module_walks() noexcept;
void release_module_walks(bool in_child) noexcept;

// Visits the bias of each module that came with the program, and so can never be unloaded.
void for_each_permanent_module(FunctionRef<std::uintptr_t> visit) noexcept;

// Calls dlopen. In a static program, which cannot set a library up properly, it gives null.
void* open_library(const char* name, int flags) noexcept;

// Keeps the module that holds `address` loaded for good.
void pin_module(const void* address) noexcept;

}  // namespace pagefam::os
