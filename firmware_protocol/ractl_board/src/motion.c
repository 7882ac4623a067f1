#include "motion.h"

// So that a setpoint that is a whole tick but for rounding is not taken for the one before.
#define ROUNDING_TICKS 0.001f

// One element's trapezoid, as braking has left it. Its times count from its own start.
typedef struct {
  bool cancelled;  // braked before it began
  uint32_t delay_us;
  uint32_t ramp_us;
  uint32_t slowing_us;  // when it starts to slow
} Course;

static Course course_of(const Motion *motion, uint8_t element) {
  uint32_t delay_ms = (uint32_t)motion->lead_ms + (uint16_t)element * motion->stagger_ms;
  Course course = {false, 1000 * delay_ms, motion->ramp_us, motion->duration_us - motion->ramp_us};
  if (!motion->braked) return course;
  course.cancelled = motion->braked_us <= course.delay_us;
  uint32_t braked_us = motion->braked_us - course.delay_us;
  if (course.cancelled || braked_us >= course.slowing_us) return course;
  if (motion->period_us) braked_us += motion->period_us - 1 - (braked_us - 1) % motion->period_us;
  course.slowing_us = braked_us;
  if (braked_us < course.ramp_us) course.ramp_us = braked_us;
  return course;
}

static bool has_ended(const Motion *motion, const Course *course) {
  return course->cancelled ||
         motion->elapsed_us >= course->delay_us + course->slowing_us + course->ramp_us;
}

static float fraction(const Motion *motion, const Course *course) {
  if (has_ended(motion, course)) {
    if (course->cancelled) return 0;
    if (course->slowing_us + course->ramp_us == motion->duration_us) return 1;
  }
  if (motion->elapsed_us <= course->delay_us) return 0;
  uint32_t time_us = motion->elapsed_us - course->delay_us;
  if (time_us < course->ramp_us) return motion->half_accel * (float)time_us * (float)time_us;
  float ramp = (float)course->ramp_us;
  if (time_us < course->slowing_us) return motion->half_accel * ramp * (2 * (float)time_us - ramp);
  uint32_t end_us = course->slowing_us + course->ramp_us;
  float left = time_us < end_us ? (float)(end_us - time_us) : 0;
  return motion->half_accel * (2 * ramp * (float)course->slowing_us - left * left);
}

// Rounded towards level, since the nearest tick may be past the cone.
static int16_t setpoint(const Axis *axis, float share) {
  if (axis->target == UNKNOWN_TICKS || share <= 0) return axis->rest;
  if (share >= 1) return axis->target;
  float way = share * (float)((int32_t)axis->target - axis->rest);
  float from_level = (float)((int32_t)axis->rest - axis->level) + way;
  from_level += from_level < 0 ? -ROUNDING_TICKS : ROUNDING_TICKS;
  return (int16_t)(axis->level + (int32_t)from_level);
}

static bool has_target(const Axis *joints) {
  return joints[0].target != UNKNOWN_TICKS || joints[1].target != UNKNOWN_TICKS;
}

void motion_init(Motion *motion, Axis *axes, uint8_t axis_count) {
  *motion = (Motion){.axes = axes, .element_count = axis_count / 2, .ended_count = axis_count / 2};
  for (uint8_t axis = 0; axis < axis_count; axis++) {
    axes[axis] = (Axis){.rest = UNKNOWN_TICKS, .target = UNKNOWN_TICKS};
  }
}

bool motion_is_running(const Motion *motion) { return motion->ended_count < motion->element_count; }

void motion_begin(Motion *motion, uint32_t ramp_us, uint32_t duration_us, uint32_t now_us) {
  motion->ramp_us = ramp_us;
  motion->duration_us = duration_us;
  motion->half_accel = ramp_us ? 0.5f / ((float)ramp_us * (float)(duration_us - ramp_us)) : 0;
  motion->start_us = now_us;
  motion->braked = false;
  motion->ended_count = 0;
  motion_advance(motion, now_us);
}

void motion_advance(Motion *motion, uint32_t now_us) {
  motion->elapsed_us = now_us - motion->start_us;
  for (; motion_is_running(motion); motion->ended_count++) {
    Axis *joints = motion->axes + 2 * motion->ended_count;
    if (!has_target(joints)) continue;
    motion->changed = true;
    Course course = course_of(motion, motion->ended_count);
    motion->share = fraction(motion, &course);
    if (!has_ended(motion, &course)) return;
    for (uint8_t joint = 0; joint < 2; joint++) {
      joints[joint].rest = setpoint(joints + joint, motion->share);
      joints[joint].target = UNKNOWN_TICKS;
    }
  }
}

void motion_brake(Motion *motion) {
  if (motion->braked) return;
  motion->braked = true;
  motion->braked_us = motion->elapsed_us;
  motion_advance(motion, motion->start_us + motion->elapsed_us);
}

void motion_setpoints(const Motion *motion, uint8_t element, int16_t ticks[2]) {
  const Axis *joints = motion->axes + 2 * element;
  bool is_running = motion_is_running(motion);
  float share = is_running ? motion->share : 0;
  if (is_running && motion->stagger_ms && has_target(joints)) {
    Course course = course_of(motion, element);
    share = fraction(motion, &course);
  }
  for (uint8_t joint = 0; joint < 2; joint++) ticks[joint] = setpoint(joints + joint, share);
}

void motion_forget_targets(Motion *motion) {
  for (uint8_t axis = 0; axis < 2 * motion->element_count; axis++) {
    motion->axes[axis].target = UNKNOWN_TICKS;
  }
}

void motion_power_off(Motion *motion) {
  for (uint8_t axis = 0; axis < 2 * motion->element_count; axis++) {
    motion->axes[axis].rest = UNKNOWN_TICKS;
  }
  motion->changed = true;
}
