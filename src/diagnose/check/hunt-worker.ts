// SHIM
export { default } from "./seeds/worker.ts";
