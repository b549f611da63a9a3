/* Loads a plugin late and unloads it. Usage: plugin_host PLUGIN FUNCTION */
#include <dlfcn.h>

#ifdef HOST_HAS_PAGEFAM
#include <pagefam/xmalloc.h>
#endif

#include "../../support/scenario.h"

static pthread_barrier_t barrier;
static void (*function)(void);

static void* call_and_outlive(void* unused) {
  function();
  pthread_barrier_wait(&barrier);
  pthread_barrier_wait(&barrier);
  return unused;
}

int main(int argc, char** argv) {
  void* plugin = argc == 3 ? dlopen(argv[1], RTLD_NOW) : NULL;
  CHECK(plugin != NULL);
  *(void**)&function = dlsym(plugin, argv[2]);
  pthread_barrier_init(&barrier, NULL, 2);
  const pthread_t thread = start_thread(call_and_outlive, NULL);
  pthread_barrier_wait(&barrier);
  CHECK(dlclose(plugin) == 0);
  pthread_barrier_wait(&barrier);
  pthread_join(thread, NULL);
  if (dlopen(argv[1], RTLD_NOW | RTLD_NOLOAD) == NULL) puts("unloaded");
#ifdef HOST_HAS_PAGEFAM
  printf("host sees %zu\n", pf_family_usage(PF_REGISTER(item_t)).live_blocks);
#endif
  return 0;
}
