// Every function that the library exports, with its parameters and the arguments that pass them on.
// Each is implemented under the same name in `api::own`, and exported by api/exports.cpp.
#pragma once

#include <cstdarg>

#include <pagefam/detail/objects.hpp>
#include <pagefam/detail/test_check.hpp>
#include <pagefam/fixed.hpp>

// clang-format off
#define PF_FOR_EACH_ENTRY(X) \
  X(pf_detail_register, (const pf_type* type), (type)) \
  X(pf_register, (const char* name, size_t size, size_t align), (name, size, align)) \
  X(pf_find, (const char* name), (name)) \
  X(pf_set_placement, (pf_family* family, pf_placement placement), (family, placement)) \
  X(pf_set_coalescing, (pf_family* family, pf_coalescing coalescing), (family, coalescing)) \
  X(pf_pin_to_blocks, (pf_family* family), (family)) \
  X(pf_set_limit, (pf_family* family, size_t bytes), (family, bytes)) \
  X(pf_release_family, (pf_family* family), (family)) \
  X(pf_ignore_family, (pf_family* family), (family)) \
  X(pf_family_usage, (const pf_family* family), (family)) \
  X(pf_detail_alloc_slow, (pf_site* site, size_t count, size_t extra), (site, count, extra)) \
  X(pf_detail_calloc_slow, (pf_site* site, size_t count, size_t extra), (site, count, extra)) \
  X(pf_detail_realloc_slow, (pf_site* site, void* block, size_t count, size_t extra), (site, block, count, extra)) \
  X(pf_detail_free_slow, (void* block, const char* file, int line), (block, file, line)) \
  X(pf_alloc, (pf_family* family, size_t count), (family, count)) \
  X(pf_calloc, (pf_family* family, size_t count), (family, count)) \
  X(pf_realloc, (void* block, pf_family* family, size_t count), (block, family, count)) \
  X(pf_detail_strndup, (pf_site* site, const char* text, size_t most), (site, text, most)) \
  X(pf_fail_nth, (size_t n), (n)) \
  X(pf_free, (void* block), (block)) \
  X(pf_ignore, (const void* block), (block)) \
  X(pf_trim, (), ()) \
  X(pf_detail_new, (const pagefam::detail::Request* request), (request)) \
  X(pf_detail_allocate_bytes, (pf_family* family, size_t bytes, size_t align, const void* caller), (family, bytes, align, caller)) \
  X(pf_print_usage, (FILE* stream), (stream)) \
  X(pf_print_blocks, (FILE* stream, const pf_family* family), (stream, family)) \
  X(pf_report_leaks, (), ()) \
  X(pf_write_report, (const char* path), (path)) \
  X(pf_scope_open, (), ()) \
  X(pf_scope_close, (pf_scope* scope), (scope)) \
  X(pf_scope_leaked_blocks, (const pf_scope* scope), (scope)) \
  X(pf_scope_visit, (const pf_scope* scope, pf_leak_visitor visit, void* context), (scope, visit, context)) \
  X(pf_set_log_callback, (pf_log_callback callback, void* context), (callback, context)) \
  X(pf_set_fault_handler, (pf_fault_handler handler, void* context), (handler, context)) \
  X(pf_detail_visit_lost, (const pf_scope* scope, pf_leak_visitor visit, void* context, const void* caller), (scope, visit, context, caller)) \
  X(pf_detail_prepare_for_tests, (), ()) \
  X(pf_detail_skip_exit_check, (), ()) \
  X(pf_validate, (), ()) \
  X(pf_fixed_create, (const pf_fixed_config* config), (config)) \
  X(pf_fixed_destroy, (pf_fixed* heap), (heap)) \
  X(pf_fixed_alloc_at, (pf_fixed* heap, size_t bytes, size_t align, const char* file, int line), (heap, bytes, align, file, line)) \
  X(pf_fixed_free, (pf_fixed* heap, void* block), (heap, block)) \
  X(pf_fixed_reset, (pf_fixed* heap), (heap)) \
  X(pf_fixed_measure, (const pf_fixed* heap), (heap)) \
  X(pf_detail_fixed_allocate, (pf_fixed* heap, size_t bytes, size_t align, const void* caller), (heap, bytes, align, caller)) \
  X(pf_detail_fixed_deallocate, (pf_fixed* heap, void* block), (heap, block))
// clang-format on

namespace pagefam::api::own {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name
#define PF_DECLARE(name, ...) decltype(::name) name;
PF_FOR_EACH_ENTRY(PF_DECLARE)
#undef PF_DECLARE

// A jump cannot pass on any number of arguments, so pf_detail_asprintf calls this.
int print_to_string(pf_site* site, char** result, const char* format, va_list arguments,
                    const void* caller) noexcept;
}  // namespace pagefam::api::own
