/* From tcpa-gen: each call is one `tcpa-gen call`, which runs it on the model or on the Verilog.
 *
 * $TCPA_GEN_ENGINE is its --on, and $TCPA_GEN_REPORT its --report. Its standard streams are files in
 * $TMPDIR that have no name, so nothing stays there however the program ends. What it prints is shown
 * only if it fails. The file that includes this has `tcpa_mapping`, the bytes of a .tcs file.
 */
#ifndef TCPA_GEN_SIMULATION_H
#define TCPA_GEN_SIMULATION_H

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tcpa_hosted.h"

extern char **environ;

/* By the command's file descriptors. */
enum { TCPA_REQUEST, TCPA_REPLY, TCPA_LOG, TCPA_STREAMS };
enum { TCPA_REQUEST_VERSION = 1 };
/* The first byte of a reply. The outputs follow, or a line that says what the array lacks. */
enum { TCPA_REPLY_DONE = 0, TCPA_REPLY_DOES_NOT_FIT = 3 };

static const char *tcpa_setting(const char *name, const char *otherwise) {
    const char *value = getenv(name);
    return value != NULL && *value != '\0' ? value : otherwise;
}

/* Unless it holds, the program ends with what errno says. */
static void tcpa_require(const tcpa_kernel *kernel, int holds, const char *failure, const char *object) {
    char cause[1200];
    if (holds) return;
    snprintf(cause, sizeof cause, "%s %.900s: %s", failure, object, strerror(errno));
    tcpa_fail(kernel, cause, 0);
}

static const char *tcpa_folder(void) { return tcpa_setting("TMPDIR", "/tmp"); }

static FILE *tcpa_unnamed_file(const tcpa_kernel *kernel) {
    char path[4096];
    snprintf(path, sizeof path, "%s/tcpa-gen.XXXXXX", tcpa_folder());
    const int named = mkstemp(path);
    tcpa_require(kernel, named >= 0 && unlink(path) == 0, "cannot make a file in $TMPDIR, which is", tcpa_folder());
    /* A program that has closed a standard stream would get that stream's number. */
    FILE *file = fdopen(fcntl(named, F_DUPFD_CLOEXEC, TCPA_STREAMS), "w+b");
    tcpa_require(kernel, file != NULL, "cannot open a file in", tcpa_folder());
    close(named);
    return file;
}

/* The version, the mapping's length, the mapping, the sizes and the inputs. Each number has 64 bits. */
static void tcpa_write_request(const tcpa_call *call, const tcpa_block *blocks, FILE *request) {
    const tcpa_kernel *kernel = call->kernel;
    const int64_t head[] = {TCPA_REQUEST_VERSION, sizeof tcpa_mapping};
    fwrite(head, sizeof head, 1, request);
    fwrite(tcpa_mapping, sizeof tcpa_mapping, 1, request);
    fwrite(call->values, sizeof *call->values, (size_t)kernel->size_count, request);
    for (int array = 0; array < kernel->array_count; array++)
        if (kernel->arrays[array].flags & TCPA_READ) fwrite(blocks[array].first, 1, blocks[array].bytes, request);
    tcpa_require(kernel, fflush(request) == 0 && !ferror(request), "cannot write the arrays to", tcpa_folder());
    lseek(fileno(request), 0, SEEK_SET);
}

/* Returns the status that the program should end with if there is no reply. */
static int tcpa_execute(const tcpa_kernel *kernel, FILE *const *streams) {
    const char *report = tcpa_setting("TCPA_GEN_REPORT", NULL), *engine = tcpa_setting("TCPA_GEN_ENGINE", "model");
    const char *words[] = {"tcpa-gen", "call", "--on", engine, report != NULL ? "--report" : NULL, report, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int stream = 0; stream < TCPA_STREAMS; stream++)
        posix_spawn_file_actions_adddup2(&actions, fileno(streams[stream]), stream);
    pid_t child;
    errno = posix_spawnp(&child, words[0], &actions, NULL, (char *const *)(uintptr_t)words, environ);
    tcpa_require(kernel, errno == 0, "cannot start tcpa-gen from", "the PATH");
    posix_spawn_file_actions_destroy(&actions);

    /* If the program ignores SIGCHLD or reaps children itself, this fails once the child has ended. */
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    for (int stream = 0; stream < TCPA_STREAMS; stream++) rewind(streams[stream]);
    return WIFEXITED(status) && WEXITSTATUS(status) != 0 ? WEXITSTATUS(status) : 1;
}

static int tcpa_read_outputs(const tcpa_call *call, const tcpa_block *blocks, FILE *reply) {
    for (int array = 0; array < call->kernel->array_count; array++)
        if (call->kernel->arrays[array].flags & TCPA_WRITTEN &&
            fread(blocks[array].first, 1, blocks[array].bytes, reply) != blocks[array].bytes)
            return 0;
    return 1;
}

/* As tcpa_run, on the blocks. If the command fails, the program ends with its messages. */
static const char *tcpa_simulate(const tcpa_call *call, const tcpa_block *blocks) {
    FILE *streams[TCPA_STREAMS];
    for (int stream = 0; stream < TCPA_STREAMS; stream++) streams[stream] = tcpa_unnamed_file(call->kernel);
    tcpa_write_request(call, blocks, streams[TCPA_REQUEST]);
    const int status = tcpa_execute(call->kernel, streams), answer = getc(streams[TCPA_REPLY]);
    const char *cause = NULL;
    char shortage[300];
    if (answer == TCPA_REPLY_DOES_NOT_FIT && fgets(shortage, sizeof shortage, streams[TCPA_REPLY]) != NULL) {
        cause = tcpa_does_not_fit(shortage);
    } else if (answer != TCPA_REPLY_DONE || !tcpa_read_outputs(call, blocks, streams[TCPA_REPLY])) {
        fprintf(stderr, "error: %s has failed on the array\n", call->kernel->name);
        for (int byte; (byte = getc(streams[TCPA_LOG])) != EOF;) fputc(byte, stderr);
        exit(status);
    }
    for (int stream = 0; stream < TCPA_STREAMS; stream++) fclose(streams[stream]);
    return cause;
}

static const char *tcpa_run(const tcpa_call *call) {
    const int errno_of_caller = errno;
    const size_t count = (size_t)call->kernel->array_count;
    tcpa_block *blocks = calloc(count, sizeof *blocks);
    if (blocks == NULL) return TCPA_NO_MEMORY;
    const char *cause = NULL;
    for (size_t n = 0; n < count && cause == NULL; n++)
        if ((blocks[n] = tcpa_copy_of(call, (int)n, sizeof(tcpa_word))).first == NULL) cause = TCPA_NO_MEMORY;
    if (cause == NULL) cause = tcpa_simulate(call, blocks);
    tcpa_close_blocks(call, blocks, count, cause == NULL);
    errno = errno_of_caller;
    return cause;
}

#endif
