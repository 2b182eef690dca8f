import type { Advice } from "../advice.ts";

export const BOEHM_ADVICE: Advice = {};
