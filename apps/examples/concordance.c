/* A concordance: each word of some text files, with the lines where it occurs.
   A word is a run of ASCII letters, digits and underscores. */
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef BENCH_MALLOC
#include "on_malloc.h" /* The benchmark also builds this program on malloc, to compare. */
#else
#include <pagefam/xmalloc.h>
#endif

typedef unsigned line_t;

/* The lines of one file on which a word occurs. */
typedef struct posting {
  struct posting* next;
  line_t* lines;
  unsigned count;
  unsigned file;
} posting_t;

typedef struct word {
  struct word* next_in_bucket;
  char* text;
  posting_t* first;
  posting_t* last;
  size_t occurrences;
  uint32_t hash;
} word_t;

typedef struct {
  word_t* first;
} bucket_t;

typedef struct {
  bucket_t* buckets;
  size_t size; /* a power of two */
  size_t words;
} table_t;

static void* checked(void* block) {
  if (block != NULL) return block;
  perror("concordance");
  exit(1);
}

static void grow(table_t* table) {
  const size_t size = table->size != 0 ? table->size * 2 : 256;
  bucket_t* buckets = checked(xcalloc(bucket_t, size));
  for (size_t i = 0; i < table->size; ++i) {
    for (word_t *word = table->buckets[i].first, *next; word != NULL; word = next) {
      next = word->next_in_bucket;
      word->next_in_bucket = buckets[word->hash & (size - 1)].first;
      buckets[word->hash & (size - 1)].first = word;
    }
  }
  xfree(table->buckets);
  table->buckets = buckets;
  table->size = size;
}

static word_t* find_or_add(table_t* table, const char* text, size_t length) {
  uint32_t hash = 2166136261U; /* FNV-1a */
  for (size_t i = 0; i < length; ++i) hash = (hash ^ (unsigned char)text[i]) * 16777619U;
  if (table->words == table->size) grow(table);

  bucket_t* bucket = &table->buckets[hash & (table->size - 1)];
  for (word_t* word = bucket->first; word != NULL; word = word->next_in_bucket) {
    if (word->hash == hash && strncmp(word->text, text, length) == 0 && word->text[length] == '\0')
      return word;
  }
  word_t* word = checked(xmalloc(word_t, 1));
  char* copy = checked(xmalloc(char, length + 1));
  memcpy(copy, text, length);
  copy[length] = '\0';
  *word = (word_t){.next_in_bucket = bucket->first, .text = copy, .hash = hash};
  ++table->words;
  return bucket->first = word;
}

static void add_occurrence(word_t* word, unsigned file, line_t line) {
  ++word->occurrences;
  posting_t* posting = word->last;
  if (posting == NULL || posting->file != file) {
    posting = checked(xmalloc(posting_t, 1));
    *posting = (posting_t){.file = file};
    *(word->last != NULL ? &word->last->next : &word->first) = posting;
    word->last = posting;
  } else if (posting->lines[posting->count - 1] == line) {
    return;
  }
  if ((posting->count & (posting->count - 1)) == 0) { /* It is full at each power of two. */
    const size_t room = posting->count != 0 ? (size_t)posting->count * 2 : 1;
    posting->lines = checked(xrealloc(posting->lines, line_t, room));
  }
  posting->lines[posting->count++] = line;
}

static int is_word_character(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
}

static int read_file(table_t* table, const char* path, unsigned file) {
  FILE* stream = fopen(path, "r");
  char* text = NULL;
  size_t room = 0;
  ssize_t length = 0;
  for (line_t line = 1; stream != NULL && (length = getline(&text, &room, stream)) >= 0; ++line) {
    for (ssize_t start = 0, end = 0; start < length; start = ++end) {
      while (end < length && is_word_character(text[end])) ++end;
      if (end > start)
        add_occurrence(find_or_add(table, text + start, (size_t)(end - start)), file, line);
    }
  }
  const int failed = stream == NULL || ferror(stream);
  if (failed) fprintf(stderr, "concordance: cannot read %s: %s\n", path, strerror(errno));
  if (stream != NULL) fclose(stream);
  free(text);
  return failed;
}

static int by_text(const void* a, const void* b) {
  return strcmp(((const bucket_t*)a)->first->text, ((const bucket_t*)b)->first->text);
}

/* Prints each word, its count, and file:line,line... for each file, with tabs between. */
static void print_words(const table_t* table, char** paths) {
  bucket_t* sorted = checked(xmalloc(bucket_t, table->words + 1));
  size_t count = 0;
  for (size_t i = 0; i < table->size; ++i) {
    for (word_t* word = table->buckets[i].first; word != NULL; word = word->next_in_bucket)
      sorted[count++].first = word;
  }
  qsort(sorted, count, sizeof *sorted, by_text);
  for (size_t i = 0; i < count; ++i) {
    printf("%s\t%zu", sorted[i].first->text, sorted[i].first->occurrences);
    for (const posting_t* posting = sorted[i].first->first; posting != NULL;
         posting = posting->next) {
      printf("\t%s", paths[posting->file]);
      for (unsigned j = 0; j < posting->count; ++j)
        printf("%c%u", j == 0 ? ':' : ',', posting->lines[j]);
    }
    putchar('\n');
  }
  xfree(sorted);
}

/* Frees the table, and gives the number of occurrences that it held. */
static size_t destroy(table_t* table, int forget_postings) {
  size_t occurrences = 0;
  for (size_t i = 0; i < table->size; ++i) {
    for (word_t *word = table->buckets[i].first, *next_word; word != NULL; word = next_word) {
      for (posting_t *posting = word->first, *next; posting != NULL && !forget_postings;
           posting = next) {
        next = posting->next;
        xfree(posting->lines);
        xfree(posting);
      }
      occurrences += word->occurrences;
      next_word = word->next_in_bucket;
      xfree(word->text);
      xfree(word);
    }
  }
  xfree(table->buckets);
  return occurrences;
}

int main(int argc, char** argv) {
  int quiet = 0;
  int leak = 0;
  int first = 1;
  for (; first < argc && argv[first][0] == '-'; ++first) {
    const int is_quiet = strcmp(argv[first], "--quiet") == 0;
    const int is_leak = strcmp(argv[first], "--leak") == 0;
    if (!is_quiet && !is_leak) first = argc;
    quiet |= is_quiet;
    leak |= is_leak;
  }
  if (first >= argc) {
    fputs(
        "usage: concordance [--quiet] [--leak] FILE...\n"
        "  --quiet  print the totals and the table, but not the words\n"
        "  --leak   forget to free the postings, to show the leak report\n",
        stderr);
    return 2;
  }

  PF_REGISTER(bucket_t);
  PF_REGISTER(word_t);
  PF_REGISTER(posting_t);
  PF_REGISTER(line_t);
  PF_REGISTER(char);

  table_t table = {0};
  int failed = 0;
  for (int i = first; i < argc; ++i) failed |= read_file(&table, argv[i], (unsigned)i);
  if (!quiet) print_words(&table, argv);
  fflush(stdout);
  pf_print_usage(stderr);
  const size_t occurrences = destroy(&table, leak);
  fprintf(stderr, "%zu words, %zu different\n", occurrences, table.words);
  return failed;
}
