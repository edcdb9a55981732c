import { writeSync } from "node:fs"

/** Writes a line before it returns, for a program that may be killed. A pipe refuses writes while its reader is behind. */
export const say = (line) => {
  for (let rest = Buffer.from(`${line}\n`); rest.length > 0;) {
    try {
      rest = rest.subarray(writeSync(1, rest))
    } catch (error) {
      if (error.code !== "EAGAIN") throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
    }
  }
}
