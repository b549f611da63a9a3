#include <pagefam/xmalloc.h>

typedef struct {
  char name[32];
  unsigned id;
} emp_t;

typedef struct {
  char name[40];
  emp_t* members;
  size_t count;
} team_t;

int main(void) {
  PF_REGISTER(emp_t);
  PF_REGISTER(team_t);

  emp_t* visitor = xmalloc(emp_t, 1);
  team_t* team = xcalloc(team_t, 1);
  if (visitor == NULL || team == NULL) return 1;
  team->count = 10;
  team->members = xcalloc(emp_t, team->count);

  pf_print_usage(stdout);

  xfree(visitor);
  return 0; /* the team is never freed */
}
