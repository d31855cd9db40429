/* Calls the library as a host in trouble would. Usage: driver starve|fork|small-stack POLICY. It reads one URL. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <querystring.h>

enum { LONGEST = 1 << 20, THREADS = 20, FORKS = 50, STATED_STACK = 1 << 20 };

static const char *path;
static qs_policy *policy;
static char url[LONGEST], expected[LONGEST], key[LONGEST];
static ptrdiff_t expected_length;
static atomic_long allowed = LONG_MAX;
static atomic_int is_done;

void *malloc(size_t size) {
    static void *(*next)(size_t);
    if (!next)
        *(void **)&next = dlsym(RTLD_NEXT, "malloc");
    return allowed-- > 0 ? next(size) : NULL;
}

static ptrdiff_t make_key(char *into, size_t size) {
    return qs_key(policy, "h", 1, url, strlen(url), into, size);
}

static int is_right(ptrdiff_t length) {
    return length == expected_length && memcmp(key, expected, (size_t)length) == 0;
}

static void *load(void *unused) {
    qs_policy_free(policy);
    policy = qs_policy_load(path, NULL, 0);
    return unused;
}

/* Fails from each allocation on. A new policy has no memory from the call before. */
static int starve(void) {
    for (long count = 0;; count++) {
        load(NULL);
        allowed = count;
        ptrdiff_t length = make_key(key, sizeof key);
        if (atomic_exchange(&allowed, LONG_MAX) >= 0)
            return count > 0 && is_right(length);
        if (length != QS_GAVE_UP && !is_right(length))
            return 0;
    }
}

static void *keep_busy(void *unused) {
    while (!is_done)
        make_key(NULL, 0);
    return unused;
}

static int fork_among_threads(void) {
    pthread_t threads[THREADS];
    int status = 0;
    for (int at = 0; at < THREADS; at++)
        pthread_create(&threads[at], NULL, keep_busy, NULL);
    for (int at = 0; at < FORKS && status == 0; at++) {
        if (fork() == 0) {
            alarm(300); /* It only ends a child that hangs. */
            _exit(!is_right(make_key(key, sizeof key)));
        }
        wait(&status);
    }
    is_done = 1;
    for (int at = 0; at < THREADS; at++)
        pthread_join(threads[at], NULL);
    return status == 0;
}

static int load_on_the_stated_stack(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STATED_STACK);
    return !pthread_create(&thread, &attributes, load, NULL) && !pthread_join(thread, NULL) && policy;
}

int main(int argc, char **argv) {
    if (argc != 3 || !fgets(url, sizeof url, stdin))
        return 2;
    path = argv[2];
    load(NULL);
    expected_length = make_key(expected, sizeof expected);
    int (*job)(void) = !strcmp(argv[1], "starve") ? starve : !strcmp(argv[1], "fork") ? fork_among_threads : load_on_the_stated_stack;
    puts(expected_length > 0 && job() ? "passed" : "failed");
    return 0;
}
