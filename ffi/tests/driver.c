/* Calls the library as a C program would. Every buffer is on the heap and has no byte to spare, for Valgrind.
 * Usage: driver keys|threads|edges POLICY. The first two read lines of HOST, a tab and URL. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <querystring.h>

#define REQUIRE(condition) require(condition, #condition, __LINE__)

enum { THREADS = 16, MOST_LINES = 10000 };

static const qs_policy *shared;
static char *lines[MOST_LINES], *keys[MOST_LINES];
static size_t count;

static void require(int holds, const char *condition, int line) {
    if (!holds) {
        fprintf(stderr, "driver.c:%d: %s\n", line, condition);
        exit(2);
    }
}

static char *filled(size_t size, char byte) {
    char *bytes = malloc(size ? size : 1);
    if (!bytes)
        abort();
    return memset(bytes, byte, size);
}

/* The key, or the number of the failure. */
static char *key_of(const char *line) {
    size_t host_length = strcspn(line, "\t"), url_length = strcspn(line + host_length + 1, "\n");
    char *host = memcpy(filled(host_length, 0), line, host_length);
    char *url = memcpy(filled(url_length, 0), line + host_length + 1, url_length);
    ptrdiff_t length = qs_key(shared, host, host_length, url, url_length, NULL, 0);
    char *key = filled(length < 0 ? 32 : (size_t)length + 1, 0);
    if (length < 0)
        snprintf(key, 32, "%td", length);
    else
        REQUIRE(qs_key(shared, host, host_length, url, url_length, key, (size_t)length) == length);
    free(host);
    free(url);
    return key;
}

static void *compare_all(void *unused) {
    for (size_t at = 0; at < count; at++) {
        char *key = key_of(lines[at]);
        REQUIRE(strcmp(key, keys[at]) == 0);
        free(key);
    }
    return unused;
}

static void print_keys(size_t thread_count) {
    pthread_t threads[THREADS];
    for (size_t size = 0; getline(&lines[count], &size, stdin) > 0; size = 0) {
        keys[count] = key_of(lines[count]);
        puts(keys[count]);
        count++;
        REQUIRE(count < MOST_LINES);
    }
    for (size_t at = 0; at < thread_count; at++)
        REQUIRE(pthread_create(&threads[at], NULL, compare_all, NULL) == 0);
    for (size_t at = 0; at < thread_count; at++)
        pthread_join(threads[at], NULL);
    for (size_t at = 0; at <= count; at++) {
        free(lines[at]);
        free(keys[at]);
    }
}

/* For a policy that sorts. */
static void try_edges(void) {
    char *key = filled(8, '.'), *error = filled(5, '.');
    REQUIRE(qs_key(shared, NULL, 0, "/p?b&a", 6, key, 5) == 6 && memcmp(key, "........", 8) == 0);
    REQUIRE(qs_key(shared, NULL, 0, "/p?b&a", 6, key, 8) == 6 && memcmp(key, "/p?a&b..", 8) == 0);
    REQUIRE(qs_key(shared, NULL, 0, "/p?z&y&x", 6, key, 6) == 6 && memcmp(key, "/p?y&z..", 8) == 0);
    REQUIRE(qs_key(shared, NULL, 0, memcpy(key, "/?c&b&a", 7), 7, key, 8) == 7 && memcmp(key, "/?a&b&c.", 8) == 0);
    REQUIRE(qs_key(shared, NULL, 0, "", 0, NULL, 0) == 0);

    memset(key, '.', 8);
    REQUIRE(qs_key(NULL, "h", 1, "/", 1, key, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, NULL, 1, "/", 1, key, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, "h", 1, NULL, 1, key, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, "h", 1, NULL, 0, key, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, "h", 1, "/", SIZE_MAX, key, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, "h", 1, "/", 1, NULL, 8) == QS_BAD_ARGUMENT);
    REQUIRE(qs_key(shared, "h", 1, "/?b\0&a", 6, key, 8) == QS_NUL_BYTE);
    REQUIRE(qs_key(shared, "h\0", 2, "/", 1, key, 8) == QS_NUL_BYTE);
    REQUIRE(memcmp(key, "........", 8) == 0);

    REQUIRE(!qs_policy_load("/none", error, 0) && error[0] == '.');
    REQUIRE(!qs_policy_load("/none", error, 5) && strcmp(error, "/non") == 0);
    REQUIRE(!qs_policy_load("/ab\303\251", error, 5) && strcmp(error, "/ab") == 0);
    REQUIRE(!qs_policy_load(NULL, error, 5) && strcmp(error, "the ") == 0);
    REQUIRE(!qs_policy_load("/none", NULL, 5));
    qs_policy_free(NULL);
    free(key);
    free(error);
    puts("passed");
}

int main(int argc, char **argv) {
    char error[1024];
    REQUIRE(argc == 3);
    qs_policy *policy = qs_policy_load(argv[2], error, sizeof error);
    shared = policy;
    if (!policy)
        printf("refused: %s\n", error);
    else if (strcmp(argv[1], "edges") == 0)
        try_edges();
    else
        print_keys(strcmp(argv[1], "threads") == 0 ? THREADS : 0);
    qs_policy_free(policy);
    return 0;
}
