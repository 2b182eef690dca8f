import type { Advice } from "../advice.ts";

export const DRUNTIME_ADVICE: Advice = {};
