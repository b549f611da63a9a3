/* Lets C code spell a declared type in any way: by typedef, by tag or with __typeof__.

   C cannot name a type, but it can compare two. So each PF_FAMILY takes the next of 64 numbered
   places, where it leaves a typedef and its name, and an allocation compares its type with all the
   places that are taken. A macro cannot count, so every number is pushed on the preprocessor's
   stack beforehand, as a row and a column, and PF_FAMILY pops one. */
#ifndef PAGEFAM_DETAIL_SPELLINGS_H
#define PAGEFAM_DETAIL_SPELLINGS_H

#define PF_DETAIL_NEXT_PLACE \
  _Pragma("pop_macro(\"PF_DETAIL_ROW\")") _Pragma("pop_macro(\"PF_DETAIL_COLUMN\")")

/* Row 8 means that no place is left. */
#define PF_DETAIL_ROW 8
#define PF_DETAIL_COLUMN 0
#pragma push_macro("PF_DETAIL_ROW")
#pragma push_macro("PF_DETAIL_COLUMN")
/* clang-format off */
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 7
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 6
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 5
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 4
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 3
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 2
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 1
#include <pagefam/detail/spellings_row.h>
#undef PF_DETAIL_ROW
#define PF_DETAIL_ROW 0
#include <pagefam/detail/spellings_row.h>
PF_DETAIL_NEXT_PLACE

/* These give "is it the type of this place? Then its name, or else" for the places before one. */
#define PF_DETAIL_TRY(place, ...) \
  __builtin_types_compatible_p(__VA_ARGS__, pf_type_##place) ? pf_note_##place.name :
#define PF_DETAIL_COLUMNS_0(row, ...)
#define PF_DETAIL_COLUMNS_1(row, ...) PF_DETAIL_COLUMNS_0(row, __VA_ARGS__) PF_DETAIL_TRY(row##0, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_2(row, ...) PF_DETAIL_COLUMNS_1(row, __VA_ARGS__) PF_DETAIL_TRY(row##1, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_3(row, ...) PF_DETAIL_COLUMNS_2(row, __VA_ARGS__) PF_DETAIL_TRY(row##2, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_4(row, ...) PF_DETAIL_COLUMNS_3(row, __VA_ARGS__) PF_DETAIL_TRY(row##3, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_5(row, ...) PF_DETAIL_COLUMNS_4(row, __VA_ARGS__) PF_DETAIL_TRY(row##4, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_6(row, ...) PF_DETAIL_COLUMNS_5(row, __VA_ARGS__) PF_DETAIL_TRY(row##5, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_7(row, ...) PF_DETAIL_COLUMNS_6(row, __VA_ARGS__) PF_DETAIL_TRY(row##6, __VA_ARGS__)
#define PF_DETAIL_COLUMNS_8(row, ...) PF_DETAIL_COLUMNS_7(row, __VA_ARGS__) PF_DETAIL_TRY(row##7, __VA_ARGS__)
#define PF_DETAIL_ROWS_0(...)
#define PF_DETAIL_ROWS_1(...) PF_DETAIL_ROWS_0(__VA_ARGS__) PF_DETAIL_COLUMNS_8(0, __VA_ARGS__)
#define PF_DETAIL_ROWS_2(...) PF_DETAIL_ROWS_1(__VA_ARGS__) PF_DETAIL_COLUMNS_8(1, __VA_ARGS__)
#define PF_DETAIL_ROWS_3(...) PF_DETAIL_ROWS_2(__VA_ARGS__) PF_DETAIL_COLUMNS_8(2, __VA_ARGS__)
#define PF_DETAIL_ROWS_4(...) PF_DETAIL_ROWS_3(__VA_ARGS__) PF_DETAIL_COLUMNS_8(3, __VA_ARGS__)
#define PF_DETAIL_ROWS_5(...) PF_DETAIL_ROWS_4(__VA_ARGS__) PF_DETAIL_COLUMNS_8(4, __VA_ARGS__)
#define PF_DETAIL_ROWS_6(...) PF_DETAIL_ROWS_5(__VA_ARGS__) PF_DETAIL_COLUMNS_8(5, __VA_ARGS__)
#define PF_DETAIL_ROWS_7(...) PF_DETAIL_ROWS_6(__VA_ARGS__) PF_DETAIL_COLUMNS_8(6, __VA_ARGS__)
#define PF_DETAIL_ROWS_8(...) PF_DETAIL_ROWS_7(__VA_ARGS__) PF_DETAIL_COLUMNS_8(7, __VA_ARGS__)
#define PF_DETAIL_BEFORE_NOW(row, column, ...) \
  PF_DETAIL_ROWS_##row(__VA_ARGS__) PF_DETAIL_COLUMNS_##column(row, __VA_ARGS__)
#define PF_DETAIL_BEFORE(...) PF_DETAIL_BEFORE_NOW(__VA_ARGS__)
#define PF_DETAIL_DECLARED_NAME_OR(...) PF_DETAIL_BEFORE(PF_DETAIL_ROW, PF_DETAIL_COLUMN, __VA_ARGS__)

#define PF_DETAIL_TAKE(place, ...) \
  PF_DETAIL_NOTE(pf_note_##place, 0, __VA_ARGS__); \
  PF_DETAIL_NEXT_PLACE \
  typedef __typeof__(__VA_ARGS__) pf_type_##place
#define PF_DETAIL_DO_WITHOUT(place, ...) PF_DETAIL_COUNTED_NOTE(0, __VA_ARGS__)
#define PF_DETAIL_IN_ROW_0 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_1 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_2 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_3 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_4 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_5 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_6 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_7 PF_DETAIL_TAKE
#define PF_DETAIL_IN_ROW_8 PF_DETAIL_DO_WITHOUT
#define PF_DETAIL_AT_NOW(row, column, ...) PF_DETAIL_IN_ROW_##row(row##column, __VA_ARGS__)
#define PF_DETAIL_AT(...) PF_DETAIL_AT_NOW(__VA_ARGS__)
#define PF_DETAIL_FAMILY(...) PF_DETAIL_AT(PF_DETAIL_ROW, PF_DETAIL_COLUMN, __VA_ARGS__)
/* clang-format on */

#endif
