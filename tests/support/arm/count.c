/* A qemu plugin that counts each thread's instructions in a shared file, which anyone may read meanwhile.
 * Use: -plugin count.so,into=PATH. Debian ships no header for plugins, so the calls are declared here. */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct block;
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*call)(uint64_t, struct block *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct block *, void (*call)(unsigned, void *), int flags, void *data);
size_t qemu_plugin_tb_n_insns(const struct block *);

int qemu_plugin_version = PLUGIN_VERSION;

/* Each thread has a cache line to itself, so counting needs no lock. */
enum { THREADS = 256, LINE = 8 };
static uint64_t (*counts)[LINE];

static void executed(unsigned thread, void *instructions)
{
    counts[thread % THREADS][0] += (uintptr_t)instructions;
}

static void translated(uint64_t id, struct block *block)
{
    qemu_plugin_register_vcpu_tb_exec_cb(block, executed, 0, (void *)qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
    if (argc != 1 || strncmp(argv[0], "into=", 5))
        return -1;
    size_t size = THREADS * sizeof *counts;
    int file = open(argv[0] + 5, O_RDWR | O_CREAT | O_TRUNC, 0644);
    if (file < 0 || ftruncate(file, size))
        return -1;
    counts = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (counts == MAP_FAILED)
        return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    return 0;
}
