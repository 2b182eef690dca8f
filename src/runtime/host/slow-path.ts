/**
 * Whether calls into the collector must take the slow path. That leaves translated code first, so an observer
 * sees the thread's registers and clock as they are. It changes nothing that the guest can see.
 */
export class SlowPath {
  private requests = 0;

  get isRequested(): boolean {
    return this.requests > 0;
  }

  /** Every call takes the slow path until the returned function is called, which must happen at most once. */
  request(): () => void {
    this.requests++;
    return () => {
      this.requests--;
    };
  }

  /** Fast paths read and write whole words, so their addresses, or-ed together here, must be aligned. */
  allowsFast(addresses: number): boolean {
    return this.requests === 0 && (addresses & 3) === 0;
  }
}
