/* Loads each plugin that its arguments name, and has it leak. */
#include <dlfcn.h>

#include "../../support/scenario.h"

int main(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) {
    void* plugin = dlopen(argv[i], RTLD_NOW);
    if (plugin == NULL) return puts(dlerror()), 1;
    void (*leak)(void) = NULL;
    *(void**)&leak = dlsym(plugin, "plugin_leaks");
    leak();
  }
  return 0;
}
