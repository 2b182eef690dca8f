/** From gc.h. */
export enum GcStatus {
  Success = 0,
  Duplicate = 1,
  Unimplemented = 3,
  NotFound = 4,
}
