/* Write Freshet decoders and transforms in C, with no C library.
 *
 * The structs are the records of plugin.wit, as they lie in a component's memory. A plugin defines
 * plugin_describe, and plugin_decode or plugin_apply. All that it is given, and all that it gets
 * from freshet_allocate, lasts until the end of the call. */
#ifndef FRESHET_H
#define FRESHET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FRESHET_LIST(type) struct { const type *items; size_t count; }
#define FRESHET_OPTION(type) struct { bool is_some; type value; }
/* A list from an array, and text from a string literal. Both are initialisers. */
#define FRESHET_ALL(array) {(array), sizeof(array) / sizeof *(array)}
#define FRESHET_TEXT(literal) {(literal), sizeof(literal) - 1}

/* UTF-8, with no NUL at its end. */
typedef FRESHET_LIST(char) freshet_text;
typedef FRESHET_LIST(uint8_t) freshet_bytes;
/* Microseconds since 1970. */
typedef int64_t freshet_time;

typedef struct {
    double lat, lon;
    FRESHET_OPTION(double) altitude;
    FRESHET_OPTION(freshet_text) quality;
} freshet_position;

enum {
    FRESHET_MISSING, FRESHET_NUMBER, FRESHET_SINGLE, FRESHET_SIGNED, FRESHET_UNSIGNED,
    FRESHET_STRING, FRESHET_BYTES, FRESHET_POSITION,
};

typedef struct {
    uint8_t kind;
    union {
        double number;
        float single;
        int64_t signed_number;
        uint64_t unsigned_number;
        freshet_text text;
        freshet_bytes bytes;
        freshet_position position;
    };
} freshet_value;

typedef struct { freshet_text name; freshet_value value; } freshet_detail;
typedef struct { freshet_text network, id; } freshet_station;
typedef FRESHET_LIST(freshet_text) freshet_flags;

typedef struct {
    FRESHET_OPTION(freshet_station) station;
    freshet_text sensor;
    freshet_time time;
    freshet_value value;
    FRESHET_OPTION(freshet_text) unit;
    FRESHET_OPTION(freshet_value) raw;
    freshet_flags flags;
    FRESHET_LIST(freshet_detail) details;
} freshet_observation;

enum { FRESHET_NETWORK, FRESHET_MANT_PORT, FRESHET_REPORT_TYPE };

typedef struct { uint8_t kind; union { freshet_text network; uint8_t number; }; } freshet_channel;

typedef struct {
    freshet_channel channel;
    freshet_bytes payload;
    freshet_time time;
    freshet_flags flags;
    FRESHET_LIST(freshet_detail) details;
} freshet_packet;

enum {
    FRESHET_BOOLEAN_SETTING, FRESHET_NUMBER_SETTING, FRESHET_TEXT_SETTING,
    FRESHET_STRUCTURED_SETTING, FRESHET_FILE_SETTING,
};

typedef struct {
    freshet_text name;
    uint8_t kind;
    union { bool boolean; double number; freshet_text text; };
} freshet_setting;

typedef struct {
    freshet_text name;
    uint8_t kind;
    bool is_required;
    freshet_text description;
} freshet_setting_spec;

typedef struct {
    freshet_text name, version, description;
    FRESHET_LIST(freshet_channel) claims;
    FRESHET_LIST(freshet_setting_spec) settings;
    FRESHET_OPTION(uint32_t) tick_seconds;
} freshet_manifest;

typedef FRESHET_LIST(freshet_setting) freshet_settings;

typedef struct {
    freshet_station station;
    FRESHET_OPTION(freshet_text) sensor;
    freshet_settings settings;
    uint32_t settings_id;
    freshet_time now;
} freshet_context;

/* The records of the interface `planning`. plugin.wit says what each field means. */
typedef struct { freshet_text sensor; double lowest, highest; freshet_text cause; } freshet_limit;
typedef FRESHET_LIST(freshet_limit) freshet_limits;
typedef struct { freshet_text sensor; FRESHET_OPTION(freshet_text) advice; } freshet_need;
typedef struct { freshet_text name, input, source; bool is_of_silence; } freshet_alarm;

typedef struct {
    FRESHET_LIST(freshet_need) needs;
    FRESHET_LIST(freshet_text) makes;
    bool converts;
    FRESHET_OPTION(freshet_alarm) alarm;
    freshet_limits limits;
    FRESHET_LIST(freshet_text) warnings;
} freshet_plan;

enum { FRESHET_PLOT_LINE, FRESHET_PLOT_BARS, FRESHET_PLOT_THRESHOLD };

typedef struct { freshet_text suffix; uint8_t plot; bool is_replayed; } freshet_style;
typedef FRESHET_LIST(freshet_style) freshet_styles;

/* What a plugin defines. plugin_check and plugin_tick may be left out. */
const freshet_manifest *plugin_describe(void);
void plugin_decode(const freshet_context *context, const freshet_packet *packet);
void plugin_apply(const freshet_context *context, const freshet_observation *reading);
void plugin_check(freshet_settings settings);
void plugin_tick(const freshet_context *context);

/* A transform may define these too. plugin_plan_step fills in a plan that is all zeros, and
 * plugin_next_tick may change a time that is now. Each returns false to give none.
 * plugin_next_tick is asked only if there is a plan, and the manifest has tick_seconds. */
bool plugin_plan_step(const freshet_context *context, freshet_limits limits, freshet_plan *plan);
freshet_styles plugin_styles(void);
bool plugin_next_tick(const freshet_context *context, freshet_time *time);

/* Its answers. Text is not copied. A refusal drops the observations and the state of the call. */
void freshet_emit(const freshet_observation *observation);
void freshet_emit_number(const char *sensor, freshet_time time, double value, const char *unit);
void freshet_not_mine(const char *reason);
void freshet_broken(const char *reason);

/* NULL for a setting that was not given. */
const freshet_setting *freshet_find(freshet_settings settings, const char *name);
bool freshet_has_flag(freshet_flags flags, const char *flag);

/* False unless there is state of exactly this size under the key. */
bool freshet_load(const char *key, void *value, size_t size);
void freshet_store(const char *key, const void *value, size_t size);
/* The content of the file that a setting names. */
freshet_bytes freshet_read_file(const freshet_setting *setting);
void freshet_log(const char *line);
void *freshet_allocate(size_t size);

#endif
