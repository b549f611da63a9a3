/* The types of converted.c. Two of them have the same size. */
#pragma once

#include <pagefam/xmalloc.h>

typedef struct link {
  struct link* next;
} chain_t;
PF_FAMILY(chain_t);

typedef struct box {
  void* contents;
} box_t;
PF_FAMILY(box_t);
PF_FAMILY(struct box);

/* Only converted_part.c declares this one. */
typedef struct part {
  char text[100];
} part_t;

void* make_part(void);
