// The loader maps a module's variables by whole pages, so bytes of the file's other sections lie
// before and after them. No program keeps a pointer there, but a word of an unwind table, such as
// 0x7fcc0000003c, can look like a pointer.
#pragma once

#include "os/memory_reader.hpp"

namespace pagefam::os {

// Takes no lock, so other threads may be stopped inside the loader. A module whose headers cannot
// be found is passed over.
void for_each_file_remnant(MemoryReader& reader, FunctionRef<Range> visit);

}  // namespace pagefam::os
