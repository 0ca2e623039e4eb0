/**
 * The result for each item, in order, with up to `width()` items under way at once. The first failure in that order
 * is the one thrown, so the outcome does not depend on the width.
 */
export async function* inOrder<Item, Result>(
  items: Iterable<Item>,
  work: (item: Item) => Promise<Result>,
  width: () => number = () => 1,
): AsyncGenerator<Result> {
  const started: Promise<Result>[] = [];
  for (const item of items) {
    const result = work(item);
    result.catch(() => {});
    started.push(result);
    while (started.length >= width()) yield await started.splice(0, 1)[0];
  }
  for (const result of started) yield await result;
}
