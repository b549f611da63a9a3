/* A member of a static archive, which declares a family. */
#include "converted.h"

PF_FAMILY(part_t);

void* make_part(void) { return xmalloc(part_t, 1); }
