#include "os/modules.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>
#include <unistd.h>

#include <atomic>

#include <cstring>
#include <string_view>

#include "os/memory.hpp"
#include "os/scheduler.hpp"

namespace pagefam::os {
namespace {

using Header = ElfW(Phdr);

std::string_view file_name(std::string_view path) noexcept {
  return path.substr(path.rfind('/') + 1);
}

bool needs(const link_map& module, std::string_view path) noexcept {
  std::uintptr_t strings = 0;
  for (const ElfW(Dyn)* entry = module.l_ld; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_STRTAB) strings = entry->d_un.d_ptr;
  }
  // The loader adds the bias only where it can write to the entry.
  if (strings < module.l_addr) strings += module.l_addr;
  return is_needed_by(module.l_ld, reinterpret_cast<const char*>(strings), path);
}

// Tells whether a module is the first of its name, and one that an earlier module asked for.
bool is_needed(const link_map& module) noexcept {
  const std::string_view name = file_name(module.l_name);
  bool needed = false;
  for (const link_map* earlier = module.l_prev; earlier != nullptr; earlier = earlier->l_prev) {
    if (file_name(earlier->l_name) == name) return false;
    needed = needed || needs(*earlier, name);
  }
  return needed;
}

// Visits the notes with this owner and type among an ELF image's headers.
void for_each_note_in(std::uintptr_t bias, std::span<const Header> headers, const char* owner,
                      std::uint32_t type, FunctionRef<Range> visit) noexcept {
  for (const Header& header : headers) {
    const auto* notes = reinterpret_cast<const std::byte*>(bias + header.p_vaddr);
    const std::size_t align = std::max<std::size_t>(header.p_align, 4);
    for (std::size_t at = 0;
         header.p_type == PT_NOTE && at + sizeof(ElfW(Nhdr)) <= header.p_memsz;) {
      const auto& note = *reinterpret_cast<const ElfW(Nhdr)*>(notes + at);
      const std::size_t contents = round_up(at + sizeof note + note.n_namesz, align);
      if (note.n_type == type && note.n_namesz > std::strlen(owner) &&
          std::strcmp(reinterpret_cast<const char*>(&note + 1), owner) == 0)
        visit({notes + contents, note.n_descsz});
      at = round_up(contents + note.n_descsz, align);
    }
  }
}

Range find_build_id(std::uintptr_t bias, const void* headers, std::size_t count) noexcept {
  Range id;
  for_each_note_in(bias, {static_cast<const Header*>(headers), count}, "GNU", NT_GNU_BUILD_ID,
                   [&](Range note) { id = note; });
  return id;
}

constinit std::atomic<int> walks{0};
constinit std::atomic<int> forks{0};

// The wait has a limit, because either side may itself be inside a walk of the program's.
constexpr int kMostWaits = 2000;
void wait_a_moment() noexcept { nap(500); }

// A child that is forked during a walk would inherit the loader's list locked.
void walk_modules(int (*step)(dl_phdr_info*, std::size_t, void*), void* argument) noexcept {
  for (int waits = 0; ++walks, forks > 0 && waits < kMostWaits; ++waits) {
    --walks;
    wait_a_moment();
  }
  dl_iterate_phdr(step, argument);
  --walks;
}

}  // namespace

void for_each_module(FunctionRef<const dl_phdr_info&> visit) noexcept {
  const auto step = [](dl_phdr_info* module, std::size_t, void* argument) {
    (*static_cast<decltype(visit)*>(argument))(*module);
    return 0;
  };
  walk_modules(step, &visit);
}

bool is_needed_by(const ElfW(Dyn) * entry, const char* strings, std::string_view path) noexcept {
  for (; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_NEEDED && file_name(strings + entry->d_un.d_val) == file_name(path))
      return true;
  }
  return false;
}

void hold_module_walks() noexcept {
  ++forks;
  for (int waits = 0; walks > 0 && waits < kMostWaits; ++waits) wait_a_moment();
}

void release_module_walks(bool in_child) noexcept {
  if (in_child) walks = 0;
  in_child ? forks = 0 : --forks;
}

LoadedModule module_of(const void* address) noexcept {
#if __GLIBC_PREREQ(2, 35)
  dl_find_object found;
  if (_dl_find_object(const_cast<void*>(address), &found) != 0) return {};
  return {found.dlfo_link_map->l_name, found.dlfo_link_map->l_addr,
          static_cast<const std::byte*>(found.dlfo_eh_frame)};
#else
  std::pair<std::uintptr_t, LoadedModule> search{address_of(address), {}};
  walk_modules(
      [](dl_phdr_info* info, std::size_t, void* argument) {
        auto& [wanted, found] = *static_cast<decltype(search)*>(argument);
        LoadedModule module{info->dlpi_name, info->dlpi_addr};
        bool holds = false;
        for (const Header& header : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
          const std::uintptr_t start = module.bias + header.p_vaddr;
          holds = holds || (header.p_type == PT_LOAD && wanted - start < header.p_memsz);
          if (header.p_type == PT_GNU_EH_FRAME)
            module.unwind_index = reinterpret_cast<const std::byte*>(start);
        }
        if (holds) found = module;
        return holds ? 1 : 0;
      },
      &search);
  return search.second;
#endif
}

// AT_BASE would not do, because it is 0 when the loader is started as a command.
bool is_loader(const LoadedModule& module) noexcept {
  return module.bias != 0 && module.bias == _r_debug.r_ldbase;
}

void for_each_module_note(const char* owner, std::uint32_t type,
                          FunctionRef<Range> visit) noexcept {
  for_each_module([&](const dl_phdr_info& module) {
    for_each_note_in(module.dlpi_addr, {module.dlpi_phdr, module.dlpi_phnum}, owner, type, visit);
  });
}

void for_each_data_segment(FunctionRef<Range> visit) noexcept {
  for_each_module([&](const dl_phdr_info& module) {
    for (const Header& header : std::span(module.dlpi_phdr, module.dlpi_phnum)) {
      if (header.p_type == PT_LOAD && (header.p_flags & PF_W) != 0)
        visit({reinterpret_cast<const std::byte*>(module.dlpi_addr + header.p_vaddr),
               header.p_memsz});
    }
  });
}

void for_each_thread_local_segment(FunctionRef<std::uintptr_t, Range> visit) noexcept {
  std::size_t permanent = 0;
  for_each_permanent_module([&](std::uintptr_t /*bias*/) { ++permanent; });
  for_each_module([&](const dl_phdr_info& module) {
    if (permanent == 0) return;
    --permanent;
    for (const Header& header : std::span(module.dlpi_phdr, module.dlpi_phnum)) {
      if (header.p_type == PT_TLS && module.dlpi_tls_data != nullptr)
        visit(module.dlpi_addr + header.p_vaddr,
              {static_cast<const std::byte*>(module.dlpi_tls_data), header.p_memsz});
    }
  });
}

Range build_id_of(const LoadedModule& module) noexcept {
  constexpr std::size_t kFirstPage = 4096;
  if (*module.name == '\0') {
    return find_build_id(module.bias, reinterpret_cast<const void*>(getauxval(AT_PHDR)),
                         getauxval(AT_PHNUM));
  }
  // Nearly every shared library is linked at address 0, where its ELF header then lies.
  const auto* image = reinterpret_cast<const std::byte*>(module.bias);
  const auto* elf = reinterpret_cast<const ElfW(Ehdr)*>(image);
  if (!is_readable(module.bias) || std::memcmp(elf->e_ident, ELFMAG, SELFMAG) != 0 ||
      elf->e_phoff + elf->e_phnum * sizeof(Header) > kFirstPage)
    return {};
  const Range id = find_build_id(module.bias, image + elf->e_phoff, elf->e_phnum);
  return contains({image, kFirstPage}, end_of(id)) ? id : Range();
}

// The list starts with the program and what was preloaded. Then comes all that those need, and
// only after that what dlopen has added. The loader keeps the list still during its own walk.
void for_each_permanent_module(FunctionRef<std::uintptr_t> visit) noexcept {
  const auto walk = [](dl_phdr_info* /*program*/, std::size_t, void* argument) {
    const link_map* last = _r_debug.r_map;
    for (const link_map* module = last; module != nullptr; module = module->l_next) {
      if (is_needed(*module)) {
        last = module;
      } else if (last != _r_debug.r_map) {
        break;
      }
    }
    for (; last != nullptr; last = last->l_prev)
      (*static_cast<decltype(visit)*>(argument))(last->l_addr);
    return 1;
  };
  walk_modules(walk, &visit);
}

void* open_library(const char* name, int flags) noexcept {
  // dlopen is looked up, because naming it makes every static link print a warning.
  void* function = _r_debug.r_ldbase != 0 ? dlsym(RTLD_DEFAULT, "dlopen") : nullptr;
  return function != nullptr ? reinterpret_cast<decltype(&dlopen)>(function)(name, flags) : nullptr;
}

void pin_module(const void* address) noexcept {
  const char* path = module_of(address).name;
  if (path != nullptr && *path != '\0') open_library(path, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

}  // namespace pagefam::os
