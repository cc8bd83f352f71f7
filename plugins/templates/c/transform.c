/* Reports each new highest value of a sensor as `peak`. */
#include "freshet.h"

const freshet_manifest *plugin_describe(void) {
    static const freshet_setting_spec settings[] = {
        {FRESHET_TEXT("above"), FRESHET_NUMBER_SETTING, false, FRESHET_TEXT("Only a value above this is a peak")},
    };
    static const freshet_manifest manifest = {
        .name = FRESHET_TEXT("example-plugin"),
        .version = FRESHET_TEXT("0.1.0"),
        .description = FRESHET_TEXT("What example-plugin does, in a line"),
        .settings = FRESHET_ALL(settings),
    };
    return &manifest;
}

void plugin_apply(const freshet_context *context, const freshet_observation *reading) {
    if (reading->value.kind != FRESHET_NUMBER || freshet_has_flag(reading->flags, "suspect")) {
        freshet_not_mine("it is not a good number");
        return;
    }
    freshet_emit(reading);

    const freshet_setting *above = freshet_find(context->settings, "above");
    double value = reading->value.number, highest = above ? above->number : -__builtin_inf();
    /* The gateway keeps this for each sensor, across restarts. */
    freshet_load("peak", &highest, sizeof highest);
    if (value > highest) {
        freshet_store("peak", &value, sizeof value);
        freshet_emit_number("peak", reading->time, value, NULL);
    }
}
