// Contestants take turns, round by round, so that a machine whose speed changes treats them alike.
import { fork } from "node:child_process"
import { join } from "node:path"

/** In a contestant: waits for its next turn. One that was started by hand has every turn. */
export const awaitTurn = () =>
  new Promise((resolve) => {
    if (process.send === undefined) return resolve()
    process.once("message", resolve)
    process.send({})
  })

const nextMessage = (child, name) =>
  new Promise((resolve, reject) => {
    const ended = (code) => reject(new Error(`${name} ended with ${code}`))
    child.once("exit", ended)
    child.once("message", (message) => {
      child.off("exit", ended)
      resolve(message)
    })
  })

/** Runs contestants, each given as the arguments of `contestant.js`, in a process of its own. Gives the rounds of each. */
export const inTurns = async (contestants) => {
  const children = []
  const results = contestants.map(() => undefined)
  try {
    while (results.includes(undefined)) {
      for (const [i, words] of contestants.entries()) {
        if (results[i] !== undefined) continue
        if (children[i] === undefined) children[i] = fork(join(import.meta.dirname, "contestant.js"), words)
        else children[i].send({})
        results[i] = (await nextMessage(children[i], words.join(", "))).rounds
      }
    }
    return results
  } finally {
    for (const child of children) child.kill()
  }
}
