/** Exact arithmetic on doubles that shares nothing with the library: all values are multiples of 2^-1074. */
export const UNIT = 2n ** 1074n

export const exactly = (x) => {
  let doublings = 0n
  for (; !Number.isInteger(x); x *= 2) doublings++
  return (BigInt(x) * UNIT) >> doublings
}

/** The double nearest to a ratio, by way of its decimal digits, which `Number` rounds correctly. */
export const nearest = (top, bottom) => {
  const scaled = top * 10n ** 1100n
  return Number(`${scaled / bottom}${scaled % bottom === 0n ? 0 : 1}e-1101`) + 0
}

export const exactSum = (values, divisor = 1) => {
  const unbounded = values.filter((x) => !Number.isFinite(x))
  if (unbounded.length > 0) return unbounded.reduce((a, b) => a + b)
  return nearest(
    values.reduce((sum, x) => sum + exactly(x), 0n),
    UNIT * BigInt(divisor)
  )
}
