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

export const exactVariance = (values) => {
  if (!values.every(Number.isFinite)) return NaN
  const n = BigInt(values.length)
  const sum = values.reduce((total, x) => total + exactly(x), 0n)
  const squares = values.reduce((total, x) => total + (n * exactly(x) - sum) ** 2n, 0n)
  return nearest(squares, n * n * (n - 1n) * UNIT * UNIT)
}
