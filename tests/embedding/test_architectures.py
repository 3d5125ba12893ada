"""A few real architectures. ``make test-stacks`` runs the whole sweep."""

import pytest
from embedding.architectures import check_transformer


@pytest.mark.parametrize("kind", ["bart", "fnet", "llama", "xlnet", "levit", "swin"])
def test_scores_and_training_are_those_of_the_model_alone(kind):
    check_transformer(kind)
