import type { Advice } from "../advice.ts";

export const GCEMU_H_ADVICE: Advice = {};
