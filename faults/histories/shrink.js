// Shortens a history that breaks a promise, for as long as it still breaks the same one.

/** A step with one of its details left out, in each possible way. */
function plainer(step) {
  const near = (step.near ?? []).filter(Boolean)
  return [
    ...near.map((id) => ({ ...step, near: near.filter((other) => other !== id) })),
    ...['requests', 'part', 'days', 'wait', 'late', 'undoBans', 'since', 'prove', 'isOld']
      .filter((detail) => step[detail] && step.does !== 'wait')
      .map((detail) => ({ ...step, [detail]: undefined })),
  ]
}

export async function shrink(player, history) {
  const [{ promise }] = history.faults
  let best = history
  const isBetter = async (steps) => {
    const played = await player.play(best.opening, () => steps, { hasEnding: history.isAtEnding })
    if (played.faults[0]?.promise === promise) best = played
    return best === played
  }
  const leaveOut = async (size) => {
    for (let end = best.steps.length; end > 0; end -= size)
      if (end <= best.steps.length) await isBetter(best.steps.filter((_, at) => at < end - size || at >= end))
  }
  await leaveOut(4)
  for (let length; length !== best.steps.length;) {
    length = best.steps.length
    await leaveOut(1)
  }
  for (let at = 0; at < best.steps.length; at++) {
    const options = plainer(best.steps[at])
    while (options.length > 0)
      if (await isBetter(best.steps.with(at, options.pop())))
        options.splice(0, Infinity, ...plainer(best.steps[at] ?? {}))
  }
  return best
}
