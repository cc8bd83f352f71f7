/* Joins a plugin's functions to the component's interface, by the canonical ABI. */
#include "freshet.h"

#ifdef FRESHET_TRANSFORM
#define INTERFACE "freshet:plugin/transform@1.0.0#"
#else
#define INTERFACE "freshet:plugin/decoder@1.0.0#"
#endif
#define PLANNING "freshet:plugin/planning@1.0.0#"
#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(name) __attribute__((import_module("freshet:plugin/host@1.0.0"), import_name(name)))

enum { PAGE = 65536, ALIGNMENT = 8, LOG_INFO = 1 };
enum { NOT_MINE, BROKEN };

typedef FRESHET_OPTION(freshet_bytes) optional_bytes;

IMPORT("get-state") void host_get_state(const char *key, size_t length, optional_bytes *value);
IMPORT("set-state")
void host_set_state(const char *key, size_t length, int is_some, const void *value, size_t size);
IMPORT("read-file") void host_read_file(const char *name, size_t length, optional_bytes *content);
IMPORT("log") void host_log(int level, const char *line, size_t length);

extern char __heap_base;
static size_t heap_used;

/* A decoder's result. A transform's and a tick's are the start of it. */
static struct {
    bool is_refused;
    union {
        struct { freshet_observation *items; size_t count, other_lists[4]; } made;
        struct { uint8_t kind; freshet_text reason; } refusal;
    };
} result;
static size_t capacity;

/* Each is one instruction. */
#define memcpy __builtin_memcpy
#define memset __builtin_memset

void *freshet_allocate(size_t size) {
    uintptr_t start = ((uintptr_t)&__heap_base + heap_used + ALIGNMENT - 1) & -(uintptr_t)ALIGNMENT;
    size_t pages = start / PAGE + size / PAGE + 2, present = __builtin_wasm_memory_size(0);
    if (pages > present && __builtin_wasm_memory_grow(0, pages - present) == SIZE_MAX) {
        __builtin_trap();
    }
    heap_used = start + size - (uintptr_t)&__heap_base;
    return (void *)start;
}

EXPORT("cabi_realloc") void *reallocate(void *old, size_t old_size, size_t alignment, size_t size) {
    (void)alignment;
    return memcpy(freshet_allocate(size), old, old_size < size ? old_size : size);
}

/* The host calls these when it has read a result. */
#define FORGET_AFTER(interface, name, function)                    \
    EXPORT("cabi_post_" interface name) void function(void *returned) { \
        (void)returned;                                            \
        memset(&result, 0, sizeof result);                         \
        heap_used = capacity = 0;                                  \
    }

static freshet_text text_of(const char *string) {
    freshet_text text = {string, 0};
    while (string[text.count]) text.count++;
    return text;
}

static bool is_text(freshet_text text, const char *string) {
    size_t at = 0;
    while (at < text.count && string[at] && string[at] == text.items[at]) at++;
    return at == text.count && !string[at];
}

void freshet_emit(const freshet_observation *observation) {
    if (result.is_refused) return;
    if (result.made.count == capacity) {
        size_t size = capacity * sizeof *observation;
        capacity = capacity * 2 + 8;
        result.made.items = reallocate(result.made.items, size, ALIGNMENT, capacity * sizeof *observation);
    }
    result.made.items[result.made.count++] = *observation;
}

void freshet_emit_number(const char *sensor, freshet_time time, double value, const char *unit) {
    freshet_emit(&(freshet_observation){
        .sensor = text_of(sensor),
        .time = time,
        .value = {.kind = FRESHET_NUMBER, .number = value},
        .unit = {unit != NULL, text_of(unit ? unit : "")},
    });
}

static void refuse(uint8_t kind, const char *reason) {
    result.is_refused = true;
    result.refusal.kind = kind;
    result.refusal.reason = text_of(reason);
}

void freshet_not_mine(const char *reason) { refuse(NOT_MINE, reason); }
void freshet_broken(const char *reason) { refuse(BROKEN, reason); }

const freshet_setting *freshet_find(freshet_settings settings, const char *name) {
    for (size_t at = 0; at < settings.count; at++) {
        if (is_text(settings.items[at].name, name)) return &settings.items[at];
    }
    return NULL;
}

bool freshet_has_flag(freshet_flags flags, const char *flag) {
    for (size_t at = 0; at < flags.count; at++) {
        if (is_text(flags.items[at], flag)) return true;
    }
    return false;
}

bool freshet_load(const char *key, void *value, size_t size) {
    optional_bytes stored;
    host_get_state(key, text_of(key).count, &stored);
    bool fits = stored.is_some && stored.value.count == size;
    if (fits) memcpy(value, stored.value.items, size);
    return fits;
}

void freshet_store(const char *key, const void *value, size_t size) {
    host_set_state(key, text_of(key).count, true, value, size);
}

freshet_bytes freshet_read_file(const freshet_setting *setting) {
    optional_bytes content;
    host_read_file(setting->text.items, setting->text.count, &content);
    return content.is_some ? content.value : (freshet_bytes){0};
}

void freshet_log(const char *line) { host_log(LOG_INFO, line, text_of(line).count); }

__attribute__((weak)) void plugin_check(freshet_settings settings) { (void)settings; }
__attribute__((weak)) void plugin_tick(const freshet_context *context) { (void)context; }

EXPORT(INTERFACE "describe") const void *describe(void) { return plugin_describe(); }

EXPORT(INTERFACE "check") void *check(const freshet_setting *items, size_t count) {
    static FRESHET_OPTION(freshet_text) refusal;
    plugin_check((freshet_settings){items, count});
    refusal.is_some = result.is_refused;
    refusal.value = result.refusal.reason;
    return &refusal;
}
FORGET_AFTER(INTERFACE, "check", forget_check)

/* Where a call has few enough values, each of a context's is passed by itself. */
#define CONTEXT_PARAMETERS                                                              \
    const char *network, size_t network_length, const char *id, size_t id_length,       \
    int has_sensor, const char *sensor, size_t sensor_length,                           \
    const freshet_setting *settings, size_t count, uint32_t settings_id, freshet_time now
#define CONTEXT                                                                         \
    (&(freshet_context){{{network, network_length}, {id, id_length}},                   \
                        {has_sensor, {sensor, sensor_length}}, {settings, count}, settings_id, now})

EXPORT(INTERFACE "tick") void *tick(CONTEXT_PARAMETERS) {
    plugin_tick(CONTEXT);
    if (result.is_refused) memset(&result, 0, sizeof result);
    return &result.made;
}
FORGET_AFTER(INTERFACE, "tick", forget_tick)

#ifdef FRESHET_TRANSFORM
typedef struct { freshet_context context; freshet_observation reading; } arguments;

EXPORT(INTERFACE "apply") void *apply(const arguments *given) {
    plugin_apply(&given->context, &given->reading);
    return &result;
}
FORGET_AFTER(INTERFACE, "apply", forget_apply)

__attribute__((weak))
bool plugin_plan_step(const freshet_context *context, freshet_limits limits, freshet_plan *plan) {
    (void)context, (void)limits, (void)plan;
    return false;
}
__attribute__((weak)) freshet_styles plugin_styles(void) { return (freshet_styles){0}; }
__attribute__((weak)) bool plugin_next_tick(const freshet_context *context, freshet_time *time) {
    (void)context, (void)time;
    return true;
}

EXPORT(PLANNING "plan-step")
void *freshet_export_plan_step(CONTEXT_PARAMETERS, const freshet_limit *limits, size_t limit_count) {
    static FRESHET_OPTION(freshet_plan) plan;
    memset(&plan, 0, sizeof plan);
    plan.is_some = plugin_plan_step(CONTEXT, (freshet_limits){limits, limit_count}, &plan.value);
    return &plan;
}
FORGET_AFTER(PLANNING, "plan-step", freshet_forget_plan_step)

EXPORT(PLANNING "styles") void *freshet_export_styles(void) {
    static freshet_styles styles;
    styles = plugin_styles();
    return &styles;
}
FORGET_AFTER(PLANNING, "styles", freshet_forget_styles)

EXPORT(PLANNING "next-tick") void *freshet_export_next_tick(CONTEXT_PARAMETERS) {
    static FRESHET_OPTION(freshet_time) time;
    time.value = now;
    time.is_some = plugin_next_tick(CONTEXT, &time.value);
    return &time;
}
FORGET_AFTER(PLANNING, "next-tick", freshet_forget_next_tick)
#else
typedef struct { freshet_context context; freshet_packet packet; } arguments;

EXPORT(INTERFACE "decode") void *decode(const arguments *given) {
    plugin_decode(&given->context, &given->packet);
    return &result;
}
FORGET_AFTER(INTERFACE, "decode", forget_decode)
#endif
