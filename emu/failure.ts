/** gcemu's own exit statuses. Any other status is the guest's. */
export const Status = {
  finding: 23,
  limit: 124,
  usage: 125,
  cannotRun: 126,
  notFound: 127,
} as const;

/** A failure that the user can fix. Its message is one line: the cause, then the remedy. */
export class GcemuError extends Error {
  override readonly name = "GcemuError";

  constructor(
    message: string,
    /** The exit status of the command. */
    readonly status: number = Status.usage,
  ) {
    super(message);
  }
}
