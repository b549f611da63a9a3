/* A plugin that is built twice, with the same code at the same offsets but frames of two sizes. */
void relay(void (*next)(void)) {
  volatile char frame[FRAME_BYTES];
  frame[0] = 1;
  next();
  frame[1] = frame[0];
}
