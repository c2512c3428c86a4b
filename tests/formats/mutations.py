"""Damaged copies of valid files, for fuzzing."""

from hypothesis import strategies as st

_PIECES = st.binary(max_size=4) | st.text(" \n0123456789.-+EDGRPV>*#%", max_size=6).map(str.encode)


@st.composite
def mutations(draw, *texts):
    """One of the texts with a few stretches overwritten, replaced, repeated or removed."""
    content = draw(st.sampled_from(texts)).encode()
    for _ in range(draw(st.integers(1, 4))):
        start, piece = draw(st.integers(0, len(content))), draw(_PIECES)
        resume = start + draw(st.sampled_from([len(piece), 0, 1, 19, 81, -81, 10_000]))
        content = content[:start] + piece + content[max(resume, 0) :]
    return content
