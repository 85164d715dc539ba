// Which characters of two texts differ.

const MOST_CELLS = 250_000; // of the table that aligns two texts; beyond it, all between their common ends is marked
const SHORT_TEXT = 12; // characters

const folded = (text) => text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ");

/** An accent stays with its letter. */
const characters = (text) => text.match(/\P{M}\p{M}*|\p{M}+/gu) ?? [];

/** For each of two lists, which of its members are in a longest subsequence that the two have in common. */
function inCommon(a, b) {
  const common = [a, b].map((list) => new Array(list.length).fill(false));
  let [start, endA, endB] = [0, a.length, b.length];
  for (; start < endA && start < endB && a[start] === b[start]; start++) common[0][start] = common[1][start] = true;
  while (start < endA && start < endB && a[endA - 1] === b[endB - 1]) common[0][--endA] = common[1][--endB] = true;

  const [height, width] = [endA - start + 1, endB - start + 1];
  if (height * width > MOST_CELLS) return common;
  const lengths = Array.from({ length: height }, () => new Uint16Array(width));
  for (let i = height - 2; i >= 0; i--) {
    for (let j = width - 2; j >= 0; j--) {
      const agree = a[start + i] === b[start + j];
      lengths[i][j] = agree ? lengths[i + 1][j + 1] + 1 : Math.max(lengths[i + 1][j], lengths[i][j + 1]);
    }
  }
  for (let i = 0, j = 0; i < height - 1 && j < width - 1; ) {
    if (a[start + i] === b[start + j]) common[0][start + i++] = common[1][start + j++] = true;
    else if (lengths[i + 1][j] >= lengths[i][j + 1]) i++;
    else j++;
  }
  return common;
}

/** Dates and codes of one form, such as 1970-03-14, are compared place by place. */
function inCommonByPlace(a, b) {
  const common = a.map((character, k) => character === b[k]);
  return [common, common];
}

/** In a longer text, a letter or two that agree between two differences do so by chance. */
function withoutIslands(common) {
  if (common.length <= SHORT_TEXT) return common;
  const isIsland = (k, reach) => common[k - 1] === false && common[k + reach] === false;
  return common.map((agrees, k) => agrees && !isIsland(k, 1) && !isIsland(k, 2) && !isIsland(k - 1, 2));
}

/** Each text as runs of {text, differs}. Texts with little in common differ as a whole, not letter by letter. */
function differences(...texts) {
  const letters = texts.map(characters);
  const forms = texts.map((text) => text.replace(/\d/g, "0"));
  const align = forms[0] === forms[1] ? inCommonByPlace : inCommon;
  const common = align(...letters.map((list) => list.map(folded))).map(withoutIslands);
  const nCommon = Math.min(...common.map((list) => list.filter(Boolean).length));
  const areAlike = nCommon > Math.min(letters[0].length, letters[1].length, SHORT_TEXT) / 2;
  return letters.map((list, side) => {
    const runs = [];
    list.forEach((letter, k) => {
      const differs = !(areAlike && common[side][k]);
      if (runs.at(-1)?.differs === differs) runs.at(-1).text += letter;
      else runs.push({ text: letter, differs });
    });
    return runs;
  });
}
