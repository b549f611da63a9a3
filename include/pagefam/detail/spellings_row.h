/* Pushes eight places, last first. spellings.h includes this once for each row. */
#define PF_DETAIL_PUSH \
  _Pragma("push_macro(\"PF_DETAIL_ROW\")") _Pragma("push_macro(\"PF_DETAIL_COLUMN\")")
/* clang-format off */
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 7
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 6
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 5
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 4
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 3
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 2
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 1
PF_DETAIL_PUSH
#undef PF_DETAIL_COLUMN
#define PF_DETAIL_COLUMN 0
PF_DETAIL_PUSH
/* clang-format on */
