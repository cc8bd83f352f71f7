/* Takes the place of librtlsdr in Debian's rtl_tcp, through LD_PRELOAD. In place of a dongle's
 * samples, it plays the cu8 file that DONGLE_SAMPLES names, again and again, in real time. */
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { BUFFER_BYTES = 16384, NANOSECONDS = 1000000000, R820T = 5 };

typedef void (*take_samples)(unsigned char *bytes, uint32_t count, void *context);

static atomic_uint samples_in_second = 2048000;
static atomic_bool is_reading;

static void wait_for_a_buffer(struct timespec *due) {
    long later = due->tv_nsec + (long)NANOSECONDS * (BUFFER_BYTES / 2) / samples_in_second;
    due->tv_sec += later / NANOSECONDS;
    due->tv_nsec = later % NANOSECONDS;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, due, NULL);
}

int rtlsdr_read_async(void *device, take_samples take, void *context) {
    (void)device;
    FILE *samples = fopen(getenv("DONGLE_SAMPLES"), "rb");
    if (!samples) return -1;
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    is_reading = 1;
    while (is_reading) {
        unsigned char buffer[BUFFER_BYTES];
        if (fread(buffer, BUFFER_BYTES, 1, samples) != 1) {
            rewind(samples);
            continue;
        }
        wait_for_a_buffer(&due);
        take(buffer, BUFFER_BYTES, context);
    }
    return fclose(samples);
}

int rtlsdr_cancel_async(void) {
    is_reading = 0;
    return 0;
}

int rtlsdr_set_sample_rate(void *device, uint32_t rate) {
    (void)device;
    samples_in_second = rate;
    return 0;
}

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    (void)index;
    maker[0] = product[0] = serial[0] = '\0';
    return 0;
}

int rtlsdr_open(void **device) {
    *device = &is_reading;
    return 0;
}

const char *rtlsdr_get_device_name(void) { return "stand-in"; }
int rtlsdr_get_device_count(void) { return 1; }
int rtlsdr_get_tuner_type(void) { return R820T; }

/* rtl_tcp logs each setting itself, and the file's samples cannot follow them. */
int rtlsdr_close(void) { return 0; }
int rtlsdr_get_tuner_gains(void) { return 0; }
int rtlsdr_reset_buffer(void) { return 0; }
int rtlsdr_set_agc_mode(void) { return 0; }
int rtlsdr_set_bias_tee(void) { return 0; }
int rtlsdr_set_center_freq(void) { return 0; }
int rtlsdr_set_direct_sampling(void) { return 0; }
int rtlsdr_set_freq_correction(void) { return 0; }
int rtlsdr_set_tuner_gain(void) { return 0; }
int rtlsdr_set_tuner_gain_mode(void) { return 0; }
