/* A plugin that allocates with pagefam, for plugin_host.c to load and unload. */
#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

void plugin_leaks(void) {
  PF_REGISTER(item_t);
  xcalloc(item_t, 1); /* @plugin */
}

void plugin_churns(void) {
  PF_REGISTER(item_t);
  for (int i = 0; i < 1000; ++i) xfree(xmalloc(item_t, 1));
}
