/* From tcpa-gen: each call is one `tcpa-gen run`, whose arrays pass through a temporary folder.
 *
 * $TCPA_GEN_ENGINE is its --on, and $TCPA_GEN_REPORT its --report. What it prints is shown only if
 * it fails. The file that includes this has `tcpa_mapping`, the bytes of a .tcs file.
 */
#ifndef TCPA_GEN_SIMULATION_H
#define TCPA_GEN_SIMULATION_H

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <spawn.h>
#include <stdarg.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tcpa_hosted.h"

extern char **environ;

/* A .npy file of version 1 begins with its magic, its version and the length of its header. */
enum { TCPA_NPY_PREFIX = 10, TCPA_NPY_HEADER = 310 };

typedef struct {
    const tcpa_call *call;
    char *folder;
    char **words; /* the command line */
    int word_count;
} tcpa_simulation;

/* As printf would write it, in new memory. */
__attribute__((format(printf, 2, 3))) static char *tcpa_text(const tcpa_simulation *run, const char *format, ...) {
    va_list values;
    va_start(values, format);
    const size_t bytes = (size_t)vsnprintf(NULL, 0, format, values) + 1;
    va_end(values);
    char *text = tcpa_allocate(run->call->kernel, bytes);
    va_start(values, format);
    vsnprintf(text, bytes, format, values);
    va_end(values);
    return text;
}

#define TCPA_ADD_WORD(run, ...) ((run)->words[(run)->word_count++] = tcpa_text(run, __VA_ARGS__))

static int tcpa_remove(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void tcpa_remove_folder(const tcpa_simulation *run) { nftw(run->folder, tcpa_remove, 4, FTW_DEPTH | FTW_PHYS); }

/* Unless it holds, the program ends with what errno says. */
static void tcpa_require(const tcpa_simulation *run, int holds, const char *failure) {
    if (holds) return;
    const char *cause = tcpa_text(run, "%s: %s", failure, strerror(errno));
    tcpa_remove_folder(run);
    tcpa_fail(run->call->kernel, cause, 0);
}

static FILE *tcpa_open(const tcpa_simulation *run, const char *name, const char *extension, const char *mode) {
    char *path = tcpa_text(run, "%s/%s.%s", run->folder, name, extension);
    FILE *file = fopen(path, mode);
    tcpa_require(run, file != NULL, path);
    free(path);
    return file;
}

static void tcpa_write_and_close(const tcpa_simulation *run, FILE *file, const void *data, size_t bytes) {
    const int is_written = fwrite(data, 1, bytes, file) == bytes;
    tcpa_require(run, fclose(file) == 0 && is_written, "cannot write to $TMPDIR");
}

static void tcpa_write_input(tcpa_simulation *run, int array, const void *block) {
    const tcpa_array *own = &run->call->kernel->arrays[array];
    FILE *file = tcpa_open(run, own->name, "in.npy", "wb");
    fprintf(file, "\x93NUMPY%c%c%c%c", 1, 0, TCPA_NPY_HEADER % 256, TCPA_NPY_HEADER / 256);
    int length = fprintf(file, "{'descr': '<%c%d', 'fortran_order': False, 'shape': (", own->kind, own->bytes);
    for (int index = 0; index < own->rank; index++)
        length += fprintf(file, "%lld,", (long long)tcpa_extent(run->call, array, index));
    fprintf(file, "%-*s\n", TCPA_NPY_HEADER - length - 1, "), }");
    tcpa_write_and_close(run, file, block, tcpa_block_bytes(run->call, array));
    TCPA_ADD_WORD(run, "--input=%s=%s/%s.in.npy", own->name, run->folder, own->name);
}

static void tcpa_read_output(const tcpa_simulation *run, int array, void *block) {
    FILE *file = tcpa_open(run, run->call->kernel->arrays[array].name, "npy", "rb");
    const size_t bytes = tcpa_block_bytes(run->call, array);
    unsigned char prefix[TCPA_NPY_PREFIX];
    const int is_whole = fread(prefix, 1, sizeof prefix, file) == sizeof prefix &&
                         fseek(file, prefix[8] + 256 * prefix[9], SEEK_CUR) == 0 &&
                         fread(block, 1, bytes, file) == bytes;
    tcpa_require(run, is_whole, "cannot read a result");
    fclose(file);
}

/* If the command fails, the program ends with its message and its status. */
static void tcpa_execute(const tcpa_simulation *run) {
    FILE *log = tcpa_open(run, "run", "log", "w+");
    posix_spawn_file_actions_t streams;
    posix_spawn_file_actions_init(&streams);
    posix_spawn_file_actions_adddup2(&streams, fileno(log), STDERR_FILENO);
    posix_spawn_file_actions_addopen(&streams, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child;
    int status;
    errno = posix_spawnp(&child, run->words[0], &streams, NULL, run->words, environ);
    tcpa_require(run, errno == 0, "cannot start tcpa-gen from the PATH");
    posix_spawn_file_actions_destroy(&streams);
    while (waitpid(child, &status, 0) != child) tcpa_require(run, errno == EINTR, "cannot wait for tcpa-gen");
    if (!WIFEXITED(status) || WEXITSTATUS(status) != 0) {
        fprintf(stderr, "error: %s has failed on the array\n", run->call->kernel->name);
        rewind(log);
        for (int byte; (byte = getc(log)) != EOF;) fputc(byte, stderr);
        tcpa_remove_folder(run);
        exit(WIFEXITED(status) ? WEXITSTATUS(status) : 1);
    }
    fclose(log);
}

/* Nothing if it is empty. */
static const char *tcpa_setting(const char *name) {
    const char *value = getenv(name);
    return value != NULL && *value != '\0' ? value : NULL;
}

static void tcpa_run(const tcpa_call *call) {
    enum { OTHER_WORDS = 7 };
    const tcpa_kernel *kernel = call->kernel;
    const char *temporary = tcpa_setting("TMPDIR"), *report = tcpa_setting("TCPA_GEN_REPORT");
    const char *engine = tcpa_setting("TCPA_GEN_ENGINE");
    const size_t arrays = (size_t)kernel->array_count, words = arrays + (size_t)kernel->size_count + OTHER_WORDS;
    void **blocks = tcpa_allocate(kernel, arrays * sizeof *blocks);
    tcpa_simulation run = {call, NULL, tcpa_allocate(kernel, words * sizeof(char *)), 0};
    run.folder = tcpa_text(&run, "%s/tcpa-gen.XXXXXX", temporary != NULL ? temporary : "/tmp");
    if (mkdtemp(run.folder) == NULL) tcpa_fail(kernel, "cannot make a folder in $TMPDIR", 0);

    tcpa_write_and_close(&run, tcpa_open(&run, kernel->name, "tcs", "wb"), tcpa_mapping, sizeof tcpa_mapping);
    TCPA_ADD_WORD(&run, "tcpa-gen");
    TCPA_ADD_WORD(&run, "run");
    TCPA_ADD_WORD(&run, "%s/%s.tcs", run.folder, kernel->name);
    TCPA_ADD_WORD(&run, "--out-dir=%s", run.folder);
    if (engine != NULL) TCPA_ADD_WORD(&run, "--on=%s", engine);
    if (report != NULL) TCPA_ADD_WORD(&run, "--report=%s", report);
    for (int size = 0; size < kernel->size_count; size++)
        TCPA_ADD_WORD(&run, "--parameter=%s=%lld", kernel->size_names[size], (long long)call->sizes[size]);
    for (int array = 0; array < kernel->array_count; array++) {
        blocks[array] = tcpa_open_block(call, array);
        if (kernel->arrays[array].use & TCPA_READ) tcpa_write_input(&run, array, blocks[array]);
    }

    tcpa_execute(&run);

    for (int array = 0; array < kernel->array_count; array++) {
        if (kernel->arrays[array].use & TCPA_WRITTEN) tcpa_read_output(&run, array, blocks[array]);
        tcpa_close_block(call, array, blocks[array]);
    }
    tcpa_remove_folder(&run);
    for (int word = 0; word < run.word_count; word++) free(run.words[word]);
    free(run.words);
    free(run.folder);
    free(blocks);
}

#endif
