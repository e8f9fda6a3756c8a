/* A stand-in for libnidaqmx: a chassis that samples a balanced 60 Hz system in real time.
 *
 *   Mod1  voltage, +-500 V     127 V
 *   Mod2  current, +-14.9 A    4 A, lagging by 30 degrees
 *   Mod3  voltage, +-0.5 V     0.2 V, lagging by 30 degrees
 *   Mod4  voltage, +-500 V     400 V, which clips
 *
 * Files in the folder $DAQMX_STANDIN inject faults. Each holds a number:
 *   start  StartTask fails with this code, while the file exists; a positive one is raised as a signal
 *   read   the next read fails with this code, and so does every later one of that task
 *   short  the next read times out after this many samples
 *   stall  no samples arrive, while the file exists; with 2, a read ignores its timeout too
 * The stand-in writes `waiting` when a read finds the device stalled.
 */
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const struct { int current; double limit, rms, lag; } MODULES[] = {
    {0, 500, 127, 0}, {1, 14.9, 4, 30}, {0, 0.5, 0.2, 30}, {0, 500, 400, 0}};

typedef struct {
    char name[64], names[512];
    int count, module[16], line[16], continuous, keeps_unread, manual_start;
    _Atomic int failure;
    double rate, began;
    uint32_t buffer;
    _Atomic uint64_t position;
} Task;

static Task *owner;
static __thread int last_error;

static int fail(int code) { return last_error = code; }

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static const char *path(const char *name) {
    static __thread char text[1024];
    snprintf(text, sizeof text, "%s/%s", getenv("DAQMX_STANDIN"), name);
    return text;
}

static int injected(const char *name, int once) {
    int value = 0;
    FILE *file = fopen(path(name), "r");
    if (!file) return 0;
    if (fscanf(file, "%d", &value) == 1 && once) unlink(path(name));
    fclose(file);
    return value;
}

#define VALUE(type) ({ va_list a; va_start(a, attribute); type v = va_arg(a, type); va_end(a); v; })

int DAQmxGetErrorString(int code, char *text, uint32_t size) {
    snprintf(text, size, "The stand-in failed.\n\nStatus Code: %d", code);
    return 0;
}
int DAQmxGetExtendedErrorInfo(char *text, uint32_t size) { return DAQmxGetErrorString(last_error, text, size); }

#define TEXT(text) ({ va_list a; va_start(a, attribute); char *out = va_arg(a, char *); \
    uint32_t size = va_arg(a, uint32_t); va_end(a); snprintf(out, size, "%s", text); size ? 0 : (int)strlen(text) + 1; })

int DAQmxGetSystemInfoAttribute(int attribute, ...) {
    if (attribute == 0x193b) return TEXT("Mod1, Mod2, Mod3, Mod4");
    *VALUE(uint32_t *) = 24;
    return 0;
}
int DAQmxGetDeviceAttribute(const char *name, int attribute, ...) {
    static const char *products[] = {"NI 9242", "NI 9227", "NI 9238", "NI 9242"};
    return TEXT(products[name[3] - '1']);
}

int DAQmxCreateTask(const char *name, Task **task) {
    *task = calloc(1, sizeof(Task));
    snprintf((*task)->name, sizeof (*task)->name, "%s", *name ? name : "_unnamedTask");
    return 0;
}

int DAQmxGetTaskAttribute(Task *task, int attribute, ...) {
    const char *text = attribute == 0x1273 ? task->names : task->name;
    va_list a;
    va_start(a, attribute);
    char *out = va_arg(a, char *);
    uint32_t size = va_arg(a, uint32_t);
    va_end(a);
    if (!size) return strlen(text) + 1;
    snprintf(out, size, "%s", text);
    return 0;
}

static int add(Task *task, const char *name, int current, double low, double high) {
    int module, line;
    if (sscanf(name, "Mod%d/", &module) != 1 || module < 1 || module > 4) return fail(-200220);
    if (sscanf(name, "Mod%*d/ai%d", &line) != 1 || line < 0 || line > 3) return fail(-200170);
    if (MODULES[--module].current != current) return fail(-200431);
    if (low != -high || high > MODULES[module].limit) return fail(-200077);
    strcat(strcat(task->names, task->count ? ", " : ""), name);
    task->module[task->count] = module;
    task->line[task->count++] = line;
    return 0;
}
int DAQmxCreateAIVoltageChan(Task *task, const char *name, const char *alias, int terminals, double low,
                             double high, int units, const char *scale) {
    return add(task, name, 0, low, high);
}
int DAQmxCreateAICurrentChan(Task *task, const char *name, const char *alias, int terminals, double low,
                             double high, int units, int shunt, double ohms, const char *scale) {
    return add(task, name, 1, low, high);
}

int DAQmxGetChanAttribute(Task *task, const char *name, int attribute, ...) {
    if (attribute != 0x17dd && attribute != 0x17de) return fail(-200452);
    *VALUE(double *) = MODULES[name[3] - '1'].limit * (attribute == 0x17dd ? 1 : -1);
    return 0;
}

int DAQmxCfgSampClkTiming(Task *task, const char *source, double rate, int edge, int mode, uint64_t count) {
    if (rate > 50000) return fail(-200077);
    task->rate = 50000 / fmin(31, floor(50000 / rate));
    task->continuous = mode == 10123;
    return 0;
}
int DAQmxGetTimingAttribute(Task *task, int attribute, ...) { *VALUE(double *) = task->rate; return 0; }
int DAQmxSetBufferAttribute(Task *task, int attribute, ...) { task->buffer = VALUE(uint32_t); return 0; }
int DAQmxGetReadAttribute(Task *task, int attribute, ...) { *VALUE(uint64_t *) = task->position; return 0; }

int DAQmxSetReadAttribute(Task *task, int attribute, ...) {
    if (attribute == 0x1211) task->keeps_unread = VALUE(int) == 10159;
    if (attribute == 0x1826) task->manual_start = !VALUE(int);
    return 0;
}

int DAQmxStartTask(Task *task) {
    int code = injected("start", 0);
    if (code > 0) raise(code);
    if (code) return fail(code);
    if (owner) return fail(-50103);
    /* The real driver would start, and go wrong later. */
    if (!task->continuous || !task->keeps_unread || !task->manual_start || !task->buffer) return fail(-200077);
    task->began = now();
    owner = task;
    return 0;
}

static double sample(Task *task, int row, uint64_t index) {
    typeof(*MODULES) module = MODULES[task->module[row]];
    double turns = 60 * index / task->rate - task->line[row] / 3.0 - module.lag / 360;
    return fmax(-module.limit, fmin(module.limit, M_SQRT2 * module.rms * sin(2 * M_PI * turns)));
}

int DAQmxReadAnalogF64(Task *task, int wanted, double timeout, int interleaved, double *out, uint32_t size,
                       int *done, void *reserved) {
    double limit = now() + timeout;
    int code = injected("read", 1), count = injected("short", 1);
    *done = 0;
    if (code) task->failure = code;
    if (interleaved || size < wanted * task->count) return fail(-200229);
    if ((now() - task->began) * task->rate > task->position + task->buffer) task->failure = -200279;
    if (!count) count = wanted;
    for (;; usleep(5000)) {
        int stall = injected("stall", 0);
        if (task->failure) return fail(task->failure);
        if (!stall && (now() - task->began) * task->rate >= task->position + count) break;
        if (stall) fclose(fopen(path("waiting"), "w"));
        if (stall == 1 && now() > limit) return fail(-200284);
    }
    for (int row = 0; row < task->count; row++)
        for (int i = 0; i < count; i++) *out++ = sample(task, row, task->position + i);
    task->position += *done = count;
    return count < wanted ? fail(-200284) : 0;
}

int DAQmxTaskControl(Task *task, int action) {
    if (action == 6) task->failure = -88709;
    return 0;
}

/* The task is never freed, since another thread of a gRPC server may still be reading it. */
int DAQmxClearTask(Task *task) {
    int code = task->failure;
    task->failure = -200088;
    if (owner == task) owner = NULL;
    return code == -200045 ? fail(code) : 0;
}
