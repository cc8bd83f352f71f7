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

/* Lets the gateway check the steps that follow, such as an alarm on `peak`. */
bool plugin_plan_step(const freshet_context *context, freshet_limits limits, freshet_plan *plan) {
    static const freshet_text makes[] = {FRESHET_TEXT("peak")};
    (void)context, (void)limits;
    *plan = (freshet_plan){.makes = FRESHET_ALL(makes)};
    return true;
}

/* A replay does not know the peaks from before its start. */
freshet_styles plugin_styles(void) {
    static const freshet_style styles[] = {{FRESHET_TEXT("peak"), FRESHET_PLOT_LINE, false}};
    return (freshet_styles)FRESHET_ALL(styles);
}
