import type { Time } from "../scheduling/task.ts";

/** One system call of one thread. */
export interface SystemCallRecord {
  name: string;
  processId: number;
  threadId: number;
  time: Time;
}

/** A word that the kernel keeps for the guest. If it is a pointer, no collector can see it. */
export interface HeldWord {
  value: number;
  holder: "epoll" | "pipe" | "socket" | "eventfd";
  /** The call that handed it over. */
  call: SystemCallRecord;
}
