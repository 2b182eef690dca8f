// SHIM

export { FIRST_PID as PID } from "./kernel/kernel.ts";
export * from "./kernel/thread.ts";
